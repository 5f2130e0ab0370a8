question: Do the paper's algorithms solve one small problem of each family?
problem: [strongly_monotone]
algorithm: [zeng2]

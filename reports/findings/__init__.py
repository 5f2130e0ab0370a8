"""The study's pages, one in each module. Every number in a sentence comes from the runs."""

"""A figure of your own from the tidy frames: every run's cost as a dot, with the failures counted.

Usage: python reports/custom_figure.py EXPERIMENT [FILE]
"""

import sys

import seaborn as sns
from matplotlib.figure import Figure

from vi_bench.reporting import load


def main(experiment: str = "quickstart", file: str = "custom_figure.pdf") -> None:
    runs = load(experiment).runs

    # A failed run has no cost to plot, so the label has to own up to it.
    outcomes = runs.groupby("variant")["solved"]
    solved, total = outcomes.transform("sum").astype(str), outcomes.transform("size").astype(str)
    runs = runs.assign(label=runs["variant"] + ": " + solved + " of " + total + " solved")

    height = 1 + 0.4 * runs["variant"].nunique() + 0.22 * runs["case"].nunique()
    figure = Figure(figsize=(8, height), layout="constrained")
    axes = figure.subplots()
    sns.stripplot(runs, x="n_evals_to_tol", y="label", hue="case", palette="colorblind", ax=axes)
    axes.set(xscale="log", xlabel="F evaluations to solve", ylabel="")
    sns.move_legend(axes, "lower left", bbox_to_anchor=(0, 1), frameon=False)
    figure.savefig(file)
    print(f"Wrote {file}")


if __name__ == "__main__":
    main(*sys.argv[1:])

"""What each departure from the paper's method buys."""

from collections.abc import Iterator

import pandas as pd

from findings.common import Part, costed, medians, ratio, solved
from vi_bench import reporting
from vi_bench.reporting import Frames

PLAIN = {"schedule": "paper", "keep_cuts": False, "deep_cuts": False, "drop_cuts": True, "average": True}


def page(frames: Frames) -> Iterator[Part]:
    runs = costed(frames)
    games = runs.query("problem == 'monotone'")
    others = runs.drop(games.index)
    costs = others.pivot(index=["set", "seed"], columns="variant", values="charged")

    def variant(algorithm: str, **changes: object) -> str:
        theirs = runs[runs["algorithm"] == algorithm]
        for key, value in (PLAIN | changes).items():
            theirs = theirs[theirs[key].isna() | (theirs[key] == value)]
        return str(theirs["variant"].iloc[0])

    paper, searched, accpm = variant("zeng2"), variant("zeng4"), variant("accpm")
    both = variant("zeng2", keep_cuts=True, schedule="relative")
    changes = {
        "Algorithm 2: keep the cuts": (paper, variant("zeng2", keep_cuts=True)),
        "Algorithm 2: the relative schedule": (paper, variant("zeng2", schedule="relative")),
        "Algorithm 2: both": (paper, both),
        "Algorithm 2: add the line search, which gives Algorithm 4": (paper, searched),
        "Algorithm 4: deep cuts": (searched, variant("zeng4", deep_cuts=True)),
        "Algorithm 2: cut X itself, which gives accpm": (paper, accpm),
        "accpm: keep every cut": (accpm, variant("accpm", drop_cuts=False)),
        "accpm: add secant steps": (accpm, "accpm_secant"),
        "secant: add cuts": ("secant", "accpm_secant"),
    }
    savings = pd.DataFrame(
        [
            {"change": name} | {on: ratio(part[before], part[after]) for on, part in costs.groupby("set")}
            for name, (before, after) in changes.items()
        ]
    )
    yield (
        "Each entry is the factor by which a change divides the evaluations, so a factor below 1 is a loss. "
        "The problem is our own `pseudomonotone_plus` with `kind=fractional`, at n = 10. A box is its own "
        "polytope, so there the paper's restarts only repeat work."
    )
    yield savings
    yield (
        f"With its average of the cut points, `accpm` solved {solved(games[games['average'].eq(True)])} "
        f"bilinear games, and without it {solved(games[games['average'].eq(False)])}."
    )
    chosen = runs["variant"].isin([paper, both, searched, accpm, "accpm_secant"])
    shown = frames.where(chosen & (runs["problem"] != "monotone"))
    yield "steps", "The error against evaluations for five of the variants", reporting.convergence(shown)
    evals, seconds = (medians(others, ["variant"], "set", cost) for cost in ("evals", "seconds"))
    yield evals.add_suffix(": evals").join(seconds.add_suffix(": s")).reset_index()

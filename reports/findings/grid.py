"""The paper's grid against hulls."""

from collections.abc import Iterator

from findings.common import Part, costed, medians, solved, span
from vi_bench import reporting
from vi_bench.reporting import Frames


def page(frames: Frames) -> Iterator[Part]:
    runs = costed(frames)
    on_grid, hulls = runs.query("polytopes == 'grid'"), runs.query("polytopes != 'grid'")
    reached = on_grid.query("n_iters > 0").groupby("n")[["error", "n_evals", "time"]].median()
    evals = medians(hulls, ["n"], "polytopes")
    gaps = ", ".join(f"{gap:.1g} at n = {n:.0f}" for n, gap in reached["error"].items())
    yield (
        f"On `strongly_monotone` in the unit ball, the grid solved {solved(on_grid)} runs, and the hulls "
        f"{solved(hulls)}. The grid met its size limit at a gap of {gaps}, after up to "
        f"{reached['time'].max():.1f} s. In more dimensions it cannot start. Up to n = 30, adaptive hulls "
        f"reached 10⁻⁶ in {span(evals['adaptive'], ',.0f')} evaluations, and filling ones in "
        f"{span(evals['filling'], ',.0f')}."
    )
    reached.columns = ["grid: best gap", "grid: evals", "grid: s"]
    yield evals.add_suffix(": evals").join(reached).reset_index().astype({"n": int})
    yield (
        "Each level of the grid has 2^(n-1) times as many columns of cells as the last, and the limit is "
        "40,000. The solution lies on the sphere, so a few adaptive vertices near it are enough. An interior "
        "solution can need n + 1."
    )
    yield "time", "The error against time", reporting.convergence(frames.where("n <= 4"), "time")
    picture = reporting.picture(frames.where(frames.runs.index.isin(on_grid.index)))
    yield "picture", "Algorithm 2 on the grid of a disc", picture

"""The study's five pages. Every number in a sentence comes from the runs."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from vi_bench import reporting
from vi_bench.reporting import Frames

Part = str | pd.DataFrame | tuple[str, str, Figure]
PROJECTION_METHODS = ["projected_gradient", "extragradient", "golden_ratio"]


def _runs(frames: Frames) -> pd.DataFrame:
    """The runs, with bare names for settings, and `evals` and `seconds` that are infinite for a failure."""
    crossings = reporting.first_crossings(frames)
    runs = frames.runs.drop(columns="problem.n", errors="ignore")
    runs = runs.rename(columns=lambda name: name.rpartition(".")[2])
    return runs.assign(evals=crossings["n_evals"], seconds=crossings["time"])


def _medians(runs: pd.DataFrame, rows: list[str], columns: str, cost: str = "evals") -> pd.DataFrame:
    return runs.groupby([*rows, columns], sort=False)[cost].median().unstack(sort=False)


def _solved(runs: pd.DataFrame) -> str:
    return f"{runs['solved'].sum()} of {len(runs)}"


def _outcomes(runs: pd.DataFrame, *keys: str) -> pd.DataFrame:
    groups = runs.groupby(list(keys))
    table = groups[["evals", "error"]].median().rename(columns={"error": "best error"})
    return table.assign(solved=groups[["solved"]].apply(_solved)).reset_index()


def _span(values: pd.Series, style: str = ".1f") -> str:
    low, high = format(values.min(), style), format(values.max(), style)
    return low if low == high else f"{low} to {high}"


def theorems(frames: Frames) -> Iterator[Part]:
    runs = _runs(frames)
    dual, neither = runs.query("n == 6"), runs[runs["location"].isna()]
    inside = runs.drop([*dual.index, *neither.index])
    stopping, endless, far = (
        inside[inside["algorithm"].isin(names)]
        for names in (["zeng2", "zeng4"], ["zeng1", "zeng3"], ["zeng5"])
    )
    games = dual.query("problem == 'monotone'")
    table = _medians(stopping, ["algorithm", "problem", "location", "set"], "n")
    yield (
        f"On their classes, Algorithms 2 and 4 solved {_solved(stopping)} runs, and Algorithm 5 "
        f"{_solved(far)}. Algorithms 1 and 3, which have no stop, all went on to a gap of "
        f"{endless['error'].max():.0e} or less. Outside its class, on bilinear games, Algorithm 2 solved "
        f"{_solved(games[games['algorithm'] == 'zeng2'])}, where Algorithm 4 solved "
        f"{_solved(games[games['algorithm'] == 'zeng4'])}. The guarantees are dear: at n = 30 "
        f"a solution took {_span(table[30], ',.0f')} evaluations."
    )
    yield "## Theorems 3 and 5"
    yield (
        "The table has evaluations; interior solutions were run only at n = 30. The two families of `zeng2` "
        "differ by a positive factor, which moves no cut, so their counts differ only through the rule 2^-j."
    )
    counts = table.sort_index().sort_index(axis=1).map(lambda evals: f"{evals:,.0f}", na_action="ignore")
    yield counts.fillna("").replace("inf", "–").rename(columns=lambda n: f"n = {n:.0f}").reset_index()
    yield "## Theorems 2 and 4"
    yield "Runs at n = 4, to the limit of precision or 15,000 evaluations. The count is at 10⁻⁶."
    yield _outcomes(endless, "algorithm", "problem", "set")
    yield "## Theorems 6 and 7"
    yield "Algorithm 5 at n = 20, with the solution 10⁴ from the start. Modulated, F is not monotone."
    yield _outcomes(far, "set", "modulated")
    yield "## With only a dual solution"
    others = dual.query("algorithm == 'zeng2' and problem != 'monotone'")
    yield (
        "These problems, at n = 6, are inside Theorem 5 and outside Theorem 3. A central cut never removes a "
        "dual solution, so Algorithm 2 can fail only if its centres do not converge. It solved "
        f"{_solved(others)} runs on `quasimonotone` and `minty`, so those families separate the algorithms "
        "little. The centres seldom enter the cap on which `quasimonotone` leaves the stronger class."
    )
    yield _outcomes(dual, "problem", "algorithm")
    figure = reporting.convergence(frames.where(frames.runs.index.isin(dual.index)))
    yield "dual", "Algorithms 2 and 4 on problems with only a dual solution", figure
    yield "## With none"
    yield "Here a cut may remove the solution, and success is luck. A run that fails says so."
    yield neither[["problem", "algorithm", "status", "evals", "error"]]


def grid(frames: Frames) -> Iterator[Part]:
    runs = _runs(frames)
    on_grid, adaptive = (runs[runs["variant"].str.contains(name)] for name in ("grid", "adaptive"))
    ran = on_grid.query("n_iters > 0")
    reached = ran.groupby("n")[["error", "n_evals", "time"]].median()
    table = adaptive.groupby("n")[["evals", "seconds"]].median().join(reached)
    gaps = ", ".join(f"{gap:.1g} at n = {n:.0f}" for n, gap in reached["error"].items())
    yield (
        f"The grid solved {_solved(on_grid)} runs on the unit ball, and adaptive polytopes "
        f"{_solved(adaptive)}. The grid met its size limit at a gap of {gaps}, after up to "
        f"{reached['time'].max():.1f} s. In more dimensions it cannot start. Up to n = 30, adaptive "
        f"polytopes reached 10⁻⁶ in {_span(table['evals'], '.0f')} evaluations and at most "
        f"{table['seconds'].max():.2f} s."
    )
    table.columns = ["adaptive: evals", "adaptive: s", "grid: best gap", "grid: evals", "grid: s"]
    yield table.reset_index().astype({"n": int})
    yield (
        "Each level of the grid has 2^(n-1) times as many columns of cells as the last, and the limit is "
        "40,000. The solution lies on the sphere, so a few adaptive vertices near it are enough. An interior "
        "solution generally needs n + 1."
    )
    yield "time", "The error against time", reporting.convergence(frames.where("n <= 4"), "time")
    picture = reporting.picture(frames.where(frames.runs.index.isin(on_grid.index)))
    yield "picture", "Algorithm 2 on the grid of a disc", picture


def ablation(frames: Frames) -> Iterator[Part]:
    runs = _runs(frames)
    games = runs.query("problem == 'monotone'")
    table = _medians(runs.drop(games.index), ["variant"], "set")

    def variant(algorithm: str, **changes: object) -> str:
        plain = {
            "schedule": "paper",
            "keep_cuts": False,
            "deep_cuts": False,
            "drop_cuts": True,
            "average": True,
        }
        theirs = runs[runs["algorithm"] == algorithm]
        for key, value in (plain | changes).items():
            theirs = theirs[theirs[key].isna() | (theirs[key] == value)]
        return str(theirs["variant"].iloc[0])

    def saving(before: str, after: str) -> str:
        ratios = table.loc[before] / table.loc[after]
        return f"{ratios['box']:.1f} and {ratios['ellipsoid']:.1f}"

    paper, searched, accpm = variant("zeng2"), variant("zeng4"), variant("accpm")
    kept, relative = variant("zeng2", keep_cuts=True), variant("zeng2", schedule="relative")
    both, deep = variant("zeng2", keep_cuts=True, schedule="relative"), variant("zeng4", deep_cuts=True)
    yield (
        "Cutting X itself buys the most. On a box and an ellipsoid, `accpm` divides Algorithm 2's "
        f"evaluations by {saving(paper, accpm)}, and secant steps divide them again by "
        f"{saving(accpm, 'accpm_secant')}. Within the paper's scheme, keeping the cuts divides them by "
        f"{saving(paper, kept)}, the relative schedule by {saving(paper, relative)}, and both together by "
        f"{saving(paper, both)}."
    )
    yield (
        f"The line search is a loss on these problems: Algorithm 4 needs {saving(searched, paper)} times the "
        f"evaluations of Algorithm 2. Deep cuts win back {saving(searched, deep)}. Dropping cuts costs "
        f"`accpm` a factor of {saving(accpm, variant('accpm', drop_cuts=False))}. With its average it solved "
        f"{_solved(games[games['average'].eq(True)])} bilinear games, and without it "
        f"{_solved(games[games['average'].eq(False)])}."
    )
    chosen = runs["variant"].isin([paper, both, searched, accpm, "accpm_secant"])
    shown = frames.where(chosen & (runs["problem"] != "monotone"))
    yield "steps", "The error against evaluations for five of the variants", reporting.convergence(shown)
    yield (
        "The table has the costs on `pseudomonotone_plus` at n = 10. A box is its own polytope, so there the "
        "paper's restarts only repeat work, and either change removes that."
    )
    seconds = _medians(runs.drop(games.index), ["variant"], "set", "seconds")
    yield table.add_suffix(": evals").join(seconds.add_suffix(": s")).reset_index()


def _break_even(evals: pd.Series, seconds: pd.Series, ours: str, rivals: list[str]) -> float:
    """The extra seconds for each call of F above which `ours` is faster than all its rivals; inf if none."""
    lead, lag = evals[rivals] - evals[ours], seconds[ours] - seconds[rivals]
    if ((lead < 0) | (lead == 0) & (lag > 0)).any():
        return np.inf
    return float((lag / lead)[(lead > 0) & np.isfinite(lead)].to_numpy().max(initial=0))


def crossover(frames: Frames) -> Iterator[Part]:
    runs = _runs(frames)
    evals, seconds = (
        _medians(runs, ["n", "condition"], "algorithm", cost).sort_index() for cost in ("evals", "seconds")
    )
    projection, secant = evals[PROJECTION_METHODS].min(axis=1), evals["accpm_secant"]
    lead, plain_lead = projection / secant, projection / evals["accpm"]
    even = pd.DataFrame(
        {
            f"{ours} over {name}": [
                1e6 * _break_even(evals.loc[case], seconds.loc[case], ours, rivals) for case in evals.index
            ]
            for ours in ("accpm_secant", "accpm")
            for name, rivals in (("projection", PROJECTION_METHODS), ("newton", ["newton"]))
        },
        index=evals.index,
    )
    fastest = seconds.idxmin(axis=1)
    needed = even.drop(4.0, level="condition").iloc[:, :2].max(axis=1)
    needed_ms = needed[np.isfinite(needed)] / 1e3
    wins = [f"n = {n:.0f} at condition number {c:,.0f}" for n, c in plain_lead.index[plain_lead > 1]]
    yield (
        "Cutting planes win when F is badly conditioned and dear. The best projection method needs "
        f"{_span(lead.xs(4.0, level='condition'))} times the evaluations of `accpm_secant` at condition "
        f"number 4, and {_span(lead.xs(1e4, level='condition'), '.0f')} times at 10⁴, the less the larger n "
        f"is. `newton` needs {_span(evals['newton'] / secant)} times as many. Plain `accpm` takes "
        f"{_span(evals['accpm'] / evals.index.get_level_values('n'), '.0f')} evaluations for each variable, "
        f"and beats the projection methods only for {' and '.join(wins)}."
    )
    yield (
        "In time, with an F that takes microseconds, a baseline is fastest in "
        f"{(~fastest.str.startswith('accpm')).sum()} of the {len(fastest)} cases. In {len(needed_ms)} of the "
        f"{len(needed)} with a condition number of 100 or more, `accpm_secant` overtakes all of them once a "
        f"call of F takes {_span(needed_ms, '.1g')} ms."
    )
    yield (
        "The problem is `strongly_monotone` on a box, with arctan terms and a small skew part. A larger "
        "condition number raises the affine part, so F is then closer to affine, which helps `newton`."
    )
    for cost, name in (("n_evals", "Evaluations"), ("time", "Time")):
        figure = reporting.scaling(frames, "problem.condition", cost)
        yield cost, f"{name} against the condition number", figure
    yield "## Evaluations"
    yield evals.reset_index().astype({"n": int})
    yield "## The cost of F"
    yield (
        "The extra microseconds for each call of F above which the cutting plane method is faster, worked "
        "out from the measured times and counts. 0 means always, and a dash never."
    )
    yield even.assign(**{"fastest as it is": fastest}).reset_index().astype({"n": int})


def literature(frames: Frames) -> Iterator[Part]:
    runs = _runs(frames)
    evals = _medians(runs, ["problem"], "algorithm")
    secant, others = evals["accpm_secant"], evals.drop(columns="accpm_secant")
    least, solved = others.min(axis=1), runs.groupby("algorithm")["solved"].sum()
    losses = [f"`{name}` (to `{others.loc[name].idxmin()}`)" for name in evals.index[secant > least]]
    by_time = reporting.head_to_head(frames, "time")["winner"]
    paper = evals[["zeng2", "zeng4", "zeng5"]].min(axis=1)
    both = np.isfinite(paper + evals["extragradient"])
    yield (
        f"`accpm_secant` needs the fewest evaluations on {(secant < least).sum()} of the {len(evals)} "
        f"problems, and ties on {(secant == least).sum()}. It loses on {', '.join(losses)}. The problems are "
        f"small and their F is cheap, so in time a baseline wins {(by_time == 'baseline').sum()} of them. "
        "The best of the paper's algorithms needs a median of "
        f"{(paper / evals['extragradient'])[both].median():.0f} times the evaluations of `extragradient`. "
        f"But `zeng5` solves {solved['zeng5']}, and only the paper's algorithms can run on `nguyen_dupuis`, "
        "whose set offers nothing but shortest paths."
    )
    shown = ["zeng5", "accpm", "accpm_secant", "projected_gradient", "extragradient", "popov", "newton"]
    profile = reporting.performance_profile(frames.select(algorithms=shown), tolerances=[1e-2, None])
    yield "profile", "Performance profiles by evaluations for seven of the methods", profile
    yield "## By problem"
    yield "Each is one run. Most times are milliseconds, so close calls in time are noise."
    yield reporting.winners(frames)[["case", "fewest evals", "evals", "fastest", "time (s)"]]
    yield "## By method"
    yield (
        "A method that does not fit a set has failed on it. The shifted geometric mean charges a failure the "
        "budget of 20,000 evaluations."
    )
    yield reporting.summary(frames)[["variant", "solved (%)", "median evals", "SGM evals"]]
    yield "## Failures of methods that fit"
    yield "No theorem covers `kojima_shindo` or `josephy`, so a success there is luck."
    yield reporting.failures(frames).query("status != 'unsupported'")[["case", "variant", "status", "error"]]


FINDINGS: dict[str, Callable[[Frames], Iterator[Part]]] = {
    each.__name__: each for each in (theorems, grid, ablation, crossover, literature)
}

"""Which figures a report holds, within its caps, and what to say about each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from vi_bench.reporting import convergence_figure, costs, figures
from vi_bench.reporting.canvas import CROWD, MAX_PANELS, MAX_ROOMY_PANELS
from vi_bench.reporting.curves import Plot, make_plot
from vi_bench.reporting.drawing import has_picture, picture
from vi_bench.reporting.folder import safe_name
from vi_bench.reporting.frames import COSTS, Frames, extra_column
from vi_bench.reporting.plane import MARKED_ITERATES, paths, with_paths

MAX_CASES = 36
MAX_GROUPS = 3
MAX_SETTINGS = 3
MAX_PICTURES = 6
MAX_QUANTITIES = 6
FEW_SEEDS = 4  # Of so few, the quartiles rounded outwards are the least and the greatest.
FEWEST_PROFILED = 10  # With fewer instances a paper's table says more than a profile.
NARROW = "Filter with --problem or --algorithm to see the others."
PROFILE = "A line is the share of instances solved within a factor of the least cost on that instance."
OUTSIDE = (
    "Some iterates lie outside X, where they have no error, and the panels name those variants. To measure "
    "their projections, run with project_iterates=true."
)


@dataclass(frozen=True)
class Plate:
    name: str
    caption: str
    draw: Callable[[], Figure]
    in_paper: bool = True
    detail: str = ""  # What a paper's caption adds, since it lacks the section's text.


@dataclass
class Section:
    title: str
    text: str
    plates: list[Plate] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def sections(frames: Frames, plots: Sequence[Plot] = ()) -> list[Section]:
    """`plots` are the figures that the user asked for besides."""
    found = [
        _convergence(frames),
        _quantities(frames, plots),
        _profiles(frames),
        _scaling(frames),
        _pictures(frames),
    ]
    return [section for section in found if section.plates]


def _spread(items: pd.Series, owners: pd.Series, limit: int) -> list[str]:
    """At most `limit` distinct items, in their order, taken from each owner in turn."""
    distinct = pd.DataFrame({"item": items, "owner": owners}).drop_duplicates("item").reset_index()
    turn = distinct.groupby("owner")["item"].cumcount()
    return list(distinct["item"][turn.sort_values(kind="stable").index[:limit].sort_values()])


def _pages(names: list[str], lines: int) -> Iterator[list[str]]:
    size = MAX_ROOMY_PANELS if lines > CROWD else MAX_PANELS
    for start in range(0, len(names), size):
        yield names[start : start + size]


def _convergence(frames: Frames) -> Section:
    section = Section(
        "Convergence",
        "Each line is the median over seeds, and its band spans the quartiles. Against iterations it is each "
        "iterate's own error, and against the other costs the best so far. "
        "A run that ended, however it ended, stays in the median at its last error. A line starts once "
        "most runs have a point, and ends where it crosses the tolerance, which is the grey line. Errors far "
        "below that are drawn at a hundredth of it.",
    )
    runs = frames.runs
    cases = _spread(runs["case"], runs["problem"], MAX_CASES)
    if len(cases) < len(frames.cases):
        section.notes.append(f"Curves are drawn for {len(cases)} of the {len(frames.cases)} cases. {NARROW}")
    if frames.outside.any():
        section.notes.append(OUTSIDE)
    for cost in ("iteration", "n_evals", "time"):
        plot = make_plot(frames, cost, best=cost != "iteration")
        for number, page in enumerate(_pages(cases, len(frames.variants)), start=1):
            part = frames.where(runs["case"].isin(page))
            section.plates.append(_curve_plate(f"convergence-{cost}-{number}", [(part, plot)]))
    return section


def _curve_plate(name: str, parts: Sequence[tuple[Frames, Plot]], in_paper: bool = True) -> Plate:
    frames, plot = parts[0]
    details = []
    seeds = max(part.runs.groupby(["case", "variant"]).size().max() for part, _ in parts)
    if seeds > 1:
        spread = "quartiles" if seeds > FEW_SEEDS else "range"
        details.append(f"Lines are medians over the seeds, and bands span their {spread}.")
    if plot.quantity == "error":
        details.append("The grey line is the tolerance.")
        if frames.outside.any():
            details.append("An iterate outside X has no error, and adds no point to its line.")
    shown = plot.ylabel(frames.runs) if len(parts) == 1 else "metrics"
    if plot.quantity == "move" and not plot.best:
        shown = f"step length {shown}"
    caption = f"The {shown} against {COSTS[plot.cost].removesuffix(' (s)')}."
    return Plate(name, caption, partial(convergence_figure.draw, parts), in_paper, " ".join(details))


def _quantities(frames: Frames, asked: Sequence[Plot]) -> Section:
    section = Section(
        "Other quantities",
        "The problems' metrics, what the algorithms recorded and the length of each step, drawn like the "
        "error. The option --plot draws any of them, or the gap, residual or distance, against any cost.",
    )

    def part(plot: Plot, room: int = MAX_PANELS) -> tuple[Frames, Plot]:
        having = frames.recording(plot.quantity)
        cases = _spread(having.runs["case"], having.runs["problem"], room)
        if len(cases) < (total := len(having.cases)):
            section.notes.append(f"{plot.quantity} is drawn for {len(cases)} of {total} cases. {NARROW}")
        return having.where(having.runs["case"].isin(cases)), plot

    metrics = [extra_column(name) for name in frames.metrics]
    others = [name for name in frames.extras if name not in metrics]
    if left_out := metrics[MAX_QUANTITIES:] + others[MAX_QUANTITIES:]:
        section.notes.append(f"Drawn only on request with --plot: {', '.join(left_out)}.")
    if metrics := metrics[:MAX_QUANTITIES]:
        # A metric settles long before the error does, and a linear axis would hide how.
        plots = [make_plot(frames, "iteration", name, xscale="log") for name in metrics]
        section.plates.append(
            _curve_plate("metrics", [part(plot, MAX_PANELS // len(plots)) for plot in plots])
        )
    usual = [make_plot(frames, "iteration", name) for name in others[:MAX_QUANTITIES]]
    for plot in dict.fromkeys([*asked, *usual]):
        name = f"quantity-{safe_name(plot.quantity.replace('.', ' '))}-{plot.cost}"
        if plot != make_plot(frames, plot.cost, plot.quantity):
            name += f"-{plot.best or 'raw'}-{plot.xscale}-{plot.yscale or 'auto'}"
        section.plates.append(_curve_plate(name, [part(plot)], in_paper=plot in asked))
    return section


def _profiles(frames: Frames) -> Section:
    section = Section(
        "Profiles",
        "A performance profile shows the share of instances that a variant solves within a factor of the "
        "best variant's cost, and a data profile the share within a budget. Higher is better, and the height "
        "at the right edge is the solved share. A looser tolerance is read from the same traces, on the "
        "instances whose runs were not stopped before it.",
    )
    groups = costs.comparable_groups(frames)
    if len(groups) > MAX_GROUPS:
        section.notes.append(f"Profiles are drawn for {MAX_GROUPS} of the {len(groups)} groups. {NARROW}")
    for number, group in enumerate(groups[:MAX_GROUPS], start=1):
        of = f", group {number}." if len(groups) > 1 else "."
        if len(group.frames.variants) > 1:
            for cost, unit in (("n_evals", "F evaluations"), ("time", "time")):
                draw = partial(figures.performance_profile, group.frames, cost)
                caption = f"Performance profiles by {unit}{of}"
                in_paper = cost == "n_evals" and group.instances >= FEWEST_PROFILED
                section.plates.append(Plate(f"profile-{cost}-{number}", caption, draw, in_paper, PROFILE))
        draw = partial(figures.data_profile, group.frames)
        section.plates.append(Plate(f"profile-data-{number}", f"Data profile{of}", draw, in_paper=False))
    return section


def _scaling(frames: Frames) -> Section:
    section = Section(
        "Scaling",
        "The median cost of reaching the tolerance, with the quartiles over seeds. A failure ranks above "
        "every cost, so a point lies in the row marked “failed” when half its runs or more failed. "
        "Markers that would hide each other stand side by side.",
    )
    settings = figures.varied_settings(frames)
    if len(settings) > MAX_SETTINGS:
        section.notes.append(
            f"Not drawn, past {MAX_SETTINGS} settings: {', '.join(settings[MAX_SETTINGS:])}."
        )
    for setting in settings[:MAX_SETTINGS]:
        panel = figures.scaling_points(frames, setting)["panel"]
        shown = _spread(panel, frames.runs["problem"][panel.index], MAX_PANELS)
        if len(shown) < panel.nunique():
            section.notes.append(
                f"For {setting}, {len(shown)} of {panel.nunique()} panels are drawn. {NARROW}"
            )
        chosen = frames.where(panel.isin(shown).reindex(frames.runs.index, fill_value=False))
        for cost, unit in (("n_evals", "F evaluations"), ("time", "Time")):
            draw = partial(figures.scaling, chosen, setting, cost)
            name = f"scaling-{safe_name(setting)}-{cost}"
            section.plates.append(Plate(name, f"{unit} against {setting}.", draw, cost == "n_evals"))
    return section


def _pictures(frames: Frames) -> Section:
    section = Section(
        "The methods at work",
        "Runs in two dimensions: the paths of the iterates on each case's first seed, and the first cuts and "
        "centres of a cutting plane method. Each cut is drawn across the region that the earlier ones left.",
    )
    runs = frames.runs
    if len(walks := with_paths(frames)):
        cases = _spread(walks["case"], walks["problem"], MAX_PICTURES)
        if len(cases) < walks["case"].nunique():
            section.notes.append(
                f"Paths are drawn for {len(cases)} of {walks['case'].nunique()} cases. {NARROW}"
            )
        draw = partial(paths, frames.where(runs["case"].isin(cases)))
        detail = f"Markers show the first {MARKED_ITERATES} iterates."
        section.plates.append(Plate("picture-paths", "The paths of the iterates.", draw, detail=detail))
    cutting = runs[(runs["n"] == 2) & (runs["cuts"] > 0)].drop_duplicates(["case", "variant"])
    if "algorithm.polytopes" in cutting:  # The grid is the paper's own construction: never crowd it out.
        cutting = cutting.sort_values("algorithm.polytopes", key=lambda kind: kind != "grid", kind="stable")
    drawn = cutting.loc[[has_picture(frames, run_id) for run_id in cutting["run_id"]]]
    chosen = _spread(drawn["run_id"], drawn["variant"], MAX_PICTURES)
    if len(chosen) < len(drawn):
        section.notes.append(f"{len(chosen)} of {len(drawn)} possible pictures are drawn. {NARROW}")
    for number, run_id in enumerate(chosen, start=1):
        one = frames.where(runs["run_id"] == run_id)
        caption = "{variant} on {case}, seed {seed}.".format_map(one.runs.iloc[0].to_dict())
        section.plates.append(Plate(f"picture-{number}", caption, partial(picture, one), in_paper=False))
    return section

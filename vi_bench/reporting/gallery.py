"""Which figures a report holds, within its caps, and what to say about each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from vi_bench.reporting import costs, figures
from vi_bench.reporting.canvas import CROWD, MAX_PANELS, MAX_ROOMY_PANELS
from vi_bench.reporting.drawing import has_picture, picture
from vi_bench.reporting.folder import safe_name
from vi_bench.reporting.frames import COSTS, Frames

MAX_CASES = 36
MAX_GROUPS = 3
MAX_SETTINGS = 3
MAX_PICTURES = 6
NARROW = "Filter with --problem or --algorithm to see the others."


@dataclass(frozen=True)
class Plate:
    name: str
    caption: str
    draw: Callable[[], Figure]


@dataclass
class Section:
    title: str
    text: str
    plates: list[Plate] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def sections(frames: Frames) -> list[Section]:
    found = [_convergence(frames), _profiles(frames), _scaling(frames), _pictures(frames)]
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
        "Each line is the median over seeds of the best error so far, and its band spans the quartiles. "
        "A run that ended, however it ended, stays in the median at its last best error. A line starts once "
        "most runs have a point, and ends where it crosses the tolerance, which is the grey line. Errors far "
        "below that are drawn at a hundredth of it.",
    )
    runs = frames.runs
    cases = _spread(runs["case"], runs["problem"], MAX_CASES)
    if len(cases) < len(frames.cases):
        section.notes.append(f"Curves are drawn for {len(cases)} of the {len(frames.cases)} cases. {NARROW}")
    for cost, unit in COSTS.items():
        for number, page in enumerate(_pages(cases, len(frames.variants)), start=1):
            draw = partial(figures.convergence, frames.where(runs["case"].isin(page)), cost)
            section.plates.append(Plate(f"convergence-{cost}-{number}", f"Error against {unit}.", draw))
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
                section.plates.append(Plate(f"profile-{cost}-{number}", f"Performance by {unit}{of}", draw))
        draw = partial(figures.data_profile, group.frames)
        section.plates.append(Plate(f"profile-data-{number}", f"Data profile{of}", draw))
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
            section.plates.append(
                Plate(f"scaling-{safe_name(setting)}-{cost}", f"{unit} against {setting}.", draw)
            )
    return section


def _pictures(frames: Frames) -> Section:
    section = Section(
        "The methods at work",
        "The first cuts and centres of one run in two dimensions. Each cut is drawn across the region "
        "that the earlier ones in its panel left.",
    )
    runs = frames.runs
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
        section.plates.append(Plate(f"picture-{number}", caption, partial(picture, one)))
    return section

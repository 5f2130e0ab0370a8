"""An experiment's report: a folder of figures and tables, and one HTML page that holds them all."""

from __future__ import annotations

import base64
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd

from vi_bench.core.text import plural
from vi_bench.reporting import costs, formats, gallery, tables
from vi_bench.reporting.canvas import FORMATS, render
from vi_bench.reporting.curves import parse_plot
from vi_bench.reporting.folder import publish, safe_name
from vi_bench.reporting.fragment import FRAGMENT, PREVIEW, PREVIEW_TEXT, captions, fragment
from vi_bench.reporting.frames import Frames
from vi_bench.reporting.latex import to_latex
from vi_bench.reporting.loading import experiment_names, load
from vi_bench.reporting.setup_tables import settings, tuning
from vi_bench.reporting.standard_table import comparison

if TYPE_CHECKING:
    from vi_bench.tracking import Store

PAGE = "index.html"
MOVE = 1e-4  # The step length at which many papers stop.
MAX_PAGE_ROWS = 2000
MAX_PROVENANCE_VALUES = 8


def write_report(
    store: Store,
    experiment: str | Sequence[str],
    out: Path | None = None,
    problems: Iterable[str] = (),
    algorithms: Iterable[str] = (),
    plots: Iterable[str] = (),
    move: float | None = None,
) -> Path:
    """Write the report of the runs that have finished, and return the path of its page."""
    experiments = experiment_names(experiment)
    name = "-and-".join(experiments)
    everything = load(experiments, store)
    options = {"--problem": list(problems), "--algorithm": list(algorithms), "--plot": list(plots)}
    options["--move"] = [] if move is None else [f"{move:g}"]
    frames = everything.select(options["--problem"], options["--algorithm"])
    sections = gallery.sections(frames, [parse_plot(frames, text) for text in options["--plot"]])

    files = {"tables/runs.csv": _encode(formats.to_csv(frames.runs))}
    made = _tables(frames, move)
    shown = {key: _add_table(files, key, table) for key, table in made.items()}
    plates = [plate for section in sections for plate in section.plates]
    images = {plate.name: _add_figure(files, plate) for plate in plates}
    widths = [(plate, images[plate.name]["inches"]) for plate in plates]
    files[FRAGMENT] = _encode(fragment(frames, name, made, widths, move or MOVE))
    files[PREVIEW] = _encode(PREVIEW_TEXT)

    words = [word for flag, values in options.items() for value in values for word in (flag, value)]
    page = _template().render(
        experiment=", ".join(experiments),
        questions=[question for question in map(store.question, experiments) if question],
        frames=frames,
        statuses=frames.runs["status"].value_counts().to_dict(),
        warnings=frames.notes + _warnings(everything, frames),
        groups=costs.comparable_groups(frames),
        wins={
            "Fewest evaluations": tables.wins(frames, "n_evals"),
            "Least time": tables.wins(frames, "time"),
        },
        verdicts={
            cost: Counter(made[key]["winner"])
            for cost in tables.HEADINGS
            if (key := f"head_to_head-{cost}") in made
        },
        tables=shown,
        captions=captions(made, move or MOVE),
        shifts=costs.SHIFTS,
        sections=sections,
        images=images,
        provenance=_provenance(frames),
        location=store.location,
        command=shlex.join(["vi-bench", "report", *experiments, *words]),
    )
    folder = Path(out) if out is not None else store.reports_dir / safe_name(name)
    publish(folder, files | {PAGE: _encode(page)})
    return folder / PAGE


def _tables(frames: Frames, move: float | None) -> dict[str, pd.DataFrame]:
    always = (comparison, tables.summary, tables.winners, tables.by_case, tables.failures, settings)
    if_any = {"tuning": tuning(frames), "warnings": tables.warnings(frames)}
    for cost in tables.HEADINGS:
        table = tables.head_to_head(frames, cost)
        absent = [side for side in tables.SIDES if side in table and (table[side] == "").all()]
        if_any[f"head_to_head-{cost}"] = table[[name for name in table if not name.startswith(tuple(absent))]]
    if move is not None or "move" in frames.extras:
        if_any["move"] = comparison(frames, MOVE if move is None else move)
    made: dict[str, pd.DataFrame] = {make.__name__: make(frames) for make in always}
    return made | {name: table for name, table in if_any.items() if len(table)}


def _encode(text: str) -> bytes:
    return text.encode(errors="replace")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("vi_bench.reporting", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["counted"] = plural
    return environment.get_template("page.html.jinja")


def _add_table(files: dict[str, bytes], name: str, table: pd.DataFrame) -> dict[str, Any]:
    for suffix, write in (("csv", formats.to_csv), ("md", formats.to_markdown), ("tex", to_latex)):
        files[f"tables/{name}.{suffix}"] = _encode(write(table))
    return {
        "name": name,
        "columns": list(table.columns),
        "numeric": formats.numeric_columns(table),
        "rows": formats.cells(table.head(MAX_PAGE_ROWS)),
        "bold": formats.bold(table),
        "starts": formats.block_starts(table),
        "footnote": formats.footnote(table),
        "total": len(table),
    }


def _add_figure(files: dict[str, bytes], plate: gallery.Plate) -> dict[str, Any]:
    figure = plate.draw()
    for kind in FORMATS:
        files[f"figures/{plate.name}.{kind}"] = render(figure, kind)
    png = base64.b64encode(files[f"figures/{plate.name}.png"]).decode()
    return {"png": png, "inches": figure.get_figwidth()}


def _warnings(everything: Frames, frames: Frames) -> list[str]:
    runs, finished = frames.runs, len(everything.runs)
    found = []
    if warned := (runs["warnings"] != "").sum():
        found.append(f"{warned:,} of the results came with a warning. See Warnings below.")
    if len(callers := runs["variant"][runs["jacobians"] > 0].unique()):
        found.append(
            f"The Jacobian was called by {', '.join(callers)}. Those calls are counted apart from the "
            "evaluations of F. To compare like with like, run with jacobian=false."
        )
    if len(runs) < finished:
        found.append(f"This report is filtered to {len(runs):,} of the experiment's {finished:,} runs.")
    grid = runs.groupby(costs.INSTANCE).ngroups * len(frames.variants)
    if len(runs) < grid:
        found.append(
            f"Not every variant ran on every instance: {grid - len(runs):,} of {grid:,} pairs have no run. "
            "These are not failures. The summary, the winners and the profiles compare variants only on the "
            "instances that they share; the curves and the table by case use every run."
        )
    origins = [frames.stored[run_id].provenance for run_id in runs["run_id"]]
    if len({origin.get("hardware") for origin in origins}) > 1:
        found.append("The runs were made on different hardware, so their times cannot be compared fairly.")
    return found


def _provenance(frames: Frames) -> dict[str, dict[str, Any]]:
    values: dict[str, Counter[str]] = defaultdict(Counter)
    for run_id in frames.runs["run_id"]:
        for key, value in frames.stored[run_id].provenance.items():
            values[key][value] += 1
    return {
        key: {"common": counts.most_common(MAX_PROVENANCE_VALUES), "distinct": len(counts)}
        for key, counts in sorted(values.items())
        if key != "fingerprint"  # It differs for every pair of problem and algorithm.
    }

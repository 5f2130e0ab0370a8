"""An experiment's report: a folder of figures and tables, and one HTML page that holds them all."""

from __future__ import annotations

import base64
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd

from vi_bench.reporting import costs, formats, gallery, tables
from vi_bench.reporting.canvas import FORMATS, render
from vi_bench.reporting.folder import publish, safe_name
from vi_bench.reporting.frames import Frames, load

if TYPE_CHECKING:
    from vi_bench.tracking import Store

PAGE = "index.html"
MAX_PAGE_ROWS = 2000
MAX_PROVENANCE_VALUES = 8


def write_report(
    store: Store,
    experiment: str,
    out: Path | None = None,
    problems: Iterable[str] = (),
    algorithms: Iterable[str] = (),
) -> Path:
    """Write the report of the runs that have finished, and return the path of its page."""
    everything = load(experiment, store)
    filters = {"--problem": list(problems), "--algorithm": list(algorithms)}
    frames = everything.select(*filters.values())
    options = [word for flag, names in filters.items() for name in names for word in (flag, name)]

    files = {"tables/runs.csv": _encode(formats.to_csv(frames.runs))}
    shown_tables = {}
    for make in (tables.summary, tables.winners, tables.by_case, tables.failures, tables.settings):
        shown_tables[make.__name__] = _add_table(files, make.__name__, make(frames))
    verdicts = {}
    for cost in tables.HEADINGS:
        if len(table := tables.head_to_head(frames, cost)):
            shown_tables[f"head_to_head-{cost}"] = _add_table(files, f"head_to_head-{cost}", table)
            verdicts[cost] = Counter(table["winner"])
    sections = gallery.sections(frames)
    images = {plate.name: _add_figure(files, plate) for section in sections for plate in section.plates}

    page = _template().render(
        experiment=experiment,
        question=store.question(experiment),
        frames=frames,
        statuses=frames.runs["status"].value_counts().to_dict(),
        warnings=_warnings(everything, frames, store.planned(experiment)),
        groups=costs.comparable_groups(frames),
        wins={
            "Fewest evaluations": tables.wins(frames, "n_evals"),
            "Least time": tables.wins(frames, "time"),
        },
        verdicts=verdicts,
        tables=shown_tables,
        shifts=costs.SHIFTS,
        sections=sections,
        images=images,
        provenance=_provenance(frames),
        location=store.location,
        command=shlex.join(["vi-bench", "report", experiment, *options]),
    )
    folder = Path(out) if out is not None else store.reports_dir / safe_name(experiment)
    publish(folder, files | {PAGE: _encode(page)})
    return folder / PAGE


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
    environment.filters["counted"] = lambda count, noun: f"{count:,} {noun}{'' if count == 1 else 's'}"
    return environment.get_template("page.html.jinja")


def _add_table(files: dict[str, bytes], name: str, table: pd.DataFrame) -> dict[str, Any]:
    for suffix, write in (("csv", formats.to_csv), ("md", formats.to_markdown), ("tex", formats.to_latex)):
        files[f"tables/{name}.{suffix}"] = _encode(write(table))
    return {
        "name": name,
        "columns": list(table.columns),
        "numeric": formats.numeric_columns(table),
        "rows": formats.cells(table.head(MAX_PAGE_ROWS)),
        "total": len(table),
    }


def _add_figure(files: dict[str, bytes], plate: gallery.Plate) -> dict[str, Any]:
    figure = plate.draw()
    for kind in FORMATS:
        files[f"figures/{plate.name}.{kind}"] = render(figure, kind)
    png = base64.b64encode(files[f"figures/{plate.name}.png"]).decode()
    return {"png": png, "inches": figure.get_figwidth()}


def _warnings(everything: Frames, frames: Frames, planned: int | None) -> list[str]:
    runs, finished = frames.runs, len(everything.runs)
    found = []
    if planned is not None and finished < planned:
        found.append(f"The sweep is unfinished: {finished:,} of its {planned:,} runs are in the store.")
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
    if len({origin.get("commit") for origin in origins}) > 1:
        found.append(
            "The runs were made by different commits of vi-bench. Running the commands under Provenance "
            "again redoes any run whose code has changed since."
        )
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

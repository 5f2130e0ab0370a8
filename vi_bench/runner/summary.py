"""The table that closes a sweep."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Callable

from vi_bench.runner.cell import Cell
from vi_bench.solving.result import Status
from vi_bench.tracking.record import Row

MAX_LINES = 40
MAX_MESSAGES = 10

# From the finest grouping to the coarsest. The table uses the first that fits.
GROUPINGS: tuple[Callable[[Cell], tuple[str, str]], ...] = (
    lambda cell: (cell.problem.label, cell.algorithm.label),
    lambda cell: (cell.problem.name, cell.algorithm.label),
    lambda cell: ("all", cell.algorithm.label),
    lambda cell: ("all", cell.algorithm.name),
)


def closing_table(cells: list[Cell], done: dict[str, Row]) -> str:
    """Counts of each status, the median cost, and the causes of errors."""
    for grouping in GROUPINGS:
        groups = defaultdict(list)
        for cell in cells:
            groups[grouping(cell)].append(done[cell.key])
        if len(groups) <= MAX_LINES:
            break
    totals = Counter(done[cell.key].tags["status"] for cell in cells)
    statuses = [str(status) for status in Status if totals[status] or status == "solved"]
    lines = [["problem", "algorithm", *statuses, "median evals", "median error"]]
    for names, rows in groups.items():
        counts = Counter(row.tags["status"] for row in rows)
        medians = [_median(rows, "n_evals_to_tol", ",.0f"), _median(rows, "error", ".1e")]
        lines.append([*names, *(str(counts[status]) for status in statuses), *medians])
    counted = ", ".join(f"{totals[status]:,} {status}" for status in statuses)
    return "\n".join([*aligned(lines, left=2), "", f"In all: {counted}.", *_causes(cells, done)])


def _median(rows: list[Row], metric: str, style: str) -> str:
    """A run without the number, such as the cost of one that failed, counts as infinite."""
    values = (row.metrics.get(metric, math.inf) for row in rows)
    median = statistics.median(math.inf if math.isnan(value) else value for value in values)
    return format(median, style) if math.isfinite(median) else "-"


def _causes(cells: list[Cell], done: dict[str, Row]) -> list[str]:
    """Each distinct message of an error once, and of any other failure if there are only a few."""
    failed = [cell for cell in cells if done[cell.key].tags["status"] != "solved"]
    causes = defaultdict(list)
    for cell in failed:
        tags = done[cell.key].tags
        if tags["status"] == "error" or len(failed) <= MAX_MESSAGES:
            causes[tags["status"], tags.get("message", "")].append(cell)
    lines = []
    for (status, message), alike in list(causes.items())[:MAX_MESSAGES]:
        more = f" and {len(alike) - 1:,} more" if len(alike) > 1 else ""
        lines += ["", f"{status} in {alike[0].name}{more}:", f"  {message}"]
    if len(causes) > MAX_MESSAGES:
        lines += ["", f"The report lists {len(causes) - MAX_MESSAGES:,} other causes."]
    return lines


def aligned(lines: list[list[str]], left: int) -> list[str]:
    """Rows of texts as columns, the first `left` of them flush left and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return [
        "  ".join(
            text.ljust(width) if index < left else text.rjust(width)
            for index, (text, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    ]

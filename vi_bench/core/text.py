"""Text that the runner, the store and the reports write alike."""

from typing import Any


def plural(count: int, noun: str) -> str:
    """A count with its noun, such as "1 run" or "2,000 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def defuse(cell: Any) -> Any:
    """A cell of a CSV file, with a leading apostrophe if a spreadsheet could run it as a formula."""
    if not isinstance(cell, str):
        return cell
    is_formula = cell.startswith(("\t", "\r")) or cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell

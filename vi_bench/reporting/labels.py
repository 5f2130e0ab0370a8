"""Names for cases and variants, made of the settings that tell them apart."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

LONGEST_VALUE = 32
MOST_SETTINGS_IN_FULL = 2


@dataclass(frozen=True)
class Label:
    """A problem's or algorithm's name, with pairs (column of the runs frame, value as text)."""

    name: str
    settings: tuple[tuple[str, str], ...] = ()

    def __str__(self) -> str:
        pairs = ", ".join(f"{column.split('.', 1)[-1]}={text}" for column, text in self.settings)
        return f"{self.name} ({pairs})" if pairs else self.name

    def without(self, column: str) -> "Label":
        return Label(self.name, tuple(pair for pair in self.settings if pair[0] != column))


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def value_text(value: Any) -> str:
    """A short text that differs whenever the values do, since runs are grouped by it."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if is_number(value):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value).removesuffix(".0")
    text = repr(value) if isinstance(value, str) and _needs_quotes(value) else str(value)
    if len(text) > LONGEST_VALUE:
        digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()[:6]
        return f"...{text[-(LONGEST_VALUE - 10) :]}#{digest}"
    return text


def _needs_quotes(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return text in ("", "null", "true", "false") or any(mark in text for mark in ",=[{'\"")
    return True


def distinguish(
    names: Sequence[str],
    settings: Sequence[Mapping[str, Any]],
    defaults: Mapping[str, Mapping[str, Any]] | None = None,
) -> list[Label]:
    """Label each run by its name and the settings that differ among the runs of that name.

    Where many settings differ, those at the name's `defaults` are left out, so that legends stay short.
    """
    texts = [{key: value_text(value) for key, value in row.items()} for row in settings]
    rows_of = defaultdict(list)
    for name, row in zip(names, texts, strict=True):
        rows_of[name].append(row)

    varying, implied = {}, {}
    for name, rows in rows_of.items():
        keys = dict.fromkeys(key for row in rows for key in row)
        varying[name] = [key for key in keys if len({row.get(key) for row in rows}) > 1]
        known = (defaults or {}).get(name, {}) if len(varying[name]) > MOST_SETTINGS_IN_FULL else {}
        implied[name] = {key: value_text(known[key]) for key in known if all(key in row for row in rows)}

    return [
        Label(name, tuple((key, row[key]) for key in varying[name] if row.get(key) != implied[name].get(key)))
        for name, row in zip(names, texts, strict=True)
    ]


def natural_order(label: Label) -> tuple:
    """A sort key under which n=2 comes before n=10."""

    def rank(text: str) -> tuple[int, float, str]:
        try:
            return 0, float(text), ""
        except ValueError:
            return 1, 0.0, text

    return label.name, [(column, rank(text)) for column, text in label.settings]

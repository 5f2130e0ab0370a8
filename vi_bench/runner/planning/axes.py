"""The axes of a sweep, from the command line in Hydra's syntax or from an experiment file."""

import re
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from vi_bench.core.errors import suggest
from vi_bench.runner.planning.catalog import GROUPS, config_files, experiment_files
from vi_bench.runner.planning.choice import located
from vi_bench.runner.planning.yamlfile import Lined, plain, read_yaml

MAX_RUNS = 100_000
SWEEP_CALL = re.compile(r"\s*(range|choice|glob|sort|shuffle|interval)\(")
RANGE_CALL = re.compile(r"range\([^()]*\)")


@dataclass(eq=False)
class Axis:
    key: str
    values: list[Any]
    origin: str = ""  # file and line; empty for the command line


Block = dict[str, Axis]


@dataclass(frozen=True)
class Experiment:
    name: str | None = None
    question: str = ""
    blocks: list[Block] = field(default_factory=lambda: [{}])


def too_many(count: str) -> ValueError:
    return ValueError(f"The sweep has {count} runs, and the limit is {MAX_RUNS:,}. Split it into several.")


def parse_overrides(overrides: list[str]) -> Block:
    block: Block = {}
    for override in overrides:
        written, _, text = override.partition("=")
        key = written.lstrip("+")
        if key == "experiment" and key != written:
            hint = f"vi-bench run {text}{suggest(text, experiment_files().keys() - {text})}"
            raise ValueError(f"An experiment is not a config group. Run it with: {hint}")
        if key in block:
            raise ValueError(f"{key} is set twice. To sweep over both values, write {key}=a,b")
        if not text:
            raise ValueError(f"{override} has no value.")
        block[key] = Axis(key, _parse_values(key, text))
    return block


def _parse_values(key: str, text: str) -> list[Any]:
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.core.override_parser.types import Glob, Transformer
    from hydra.errors import HydraException

    parser = OverridesParser.create()
    try:
        # shuffle() and sort() build their range while parsing, so each range is measured first.
        for call in RANGE_CALL.findall(text) if SWEEP_CALL.match(text) else []:
            span: Any = parser.parse_override(f"key={call}").value()
            if span.step == 0:
                raise ValueError(f"{key}={text}: the step of a range cannot be 0.")
            if (count := (span.stop - span.start) / span.step) > MAX_RUNS:
                raise too_many(f"at least {count:,.0f}")
        override = parser.parse_override(f"key={text}")
    except HydraException as error:
        # Hydra wants quotes round most punctuation, and round any letter outside ASCII. Paths have both.
        if not SWEEP_CALL.match(text) and not re.search(r"[,\[\]{}'\"]", text):
            return [text]
        reason = str(error).splitlines()[0]
        raise ValueError(f"Cannot read {key}={text} ({reason}). Write a sweep as a,b or range(5).") from None
    value = override.value()
    if isinstance(value, Glob) and key in GROUPS:
        values: list[Any] = value.filter(list(config_files(key)))
    elif isinstance(value, Glob) or override.is_interval_sweep():
        raise ValueError(f"{key}={text} is no list of values. Write a sweep as a,b or range(5).")
    elif override.is_sweep_override():
        values = [_unquote(each) for each in islice(override.sweep_iterator(Transformer.identity), MAX_RUNS)]
    else:
        values = [value]
    if not values:
        raise ValueError(f"{key}={text} has no values, so there would be nothing to run.")
    return values


def _unquote(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _unquote(item) for key, item in value.items()}
    return [_unquote(item) for item in value] if isinstance(value, list) else getattr(value, "text", value)


def read_experiment(path: Path) -> Experiment:
    content = read_yaml(path)
    question = content.pop("question", None) or ""
    if isinstance(question, dict | list):
        raise ValueError(f"{content.origin['question']}: the question must be text. Put it in quotes.")
    blocks = content.pop("blocks", [Lined()])
    if not isinstance(blocks, list) or not blocks or not all(isinstance(each, Lined) for each in blocks):
        raise ValueError(f"{content.origin['blocks']}: blocks must be a list, each item '- key: value'.")
    top = _axes(content)
    return Experiment(path.stem, str(question).strip(), [top | _axes(block) for block in blocks])


def _axes(mapping: Lined, prefix: str = "") -> Block:
    block: Block = {}
    for name, value in mapping.items():
        key, origin = prefix + name, mapping.origin[name]
        if isinstance(value, Lined) and key in GROUPS:
            found = _axes(value, f"{key}.")
        else:
            with located(origin):
                found = {key: Axis(key, _file_values(key, value), origin)}
        if twice := found.keys() & block.keys():
            raise ValueError(f"{origin}: {min(twice)!r} is set twice.")
        block |= found
    return block


def _file_values(key: str, value: Any) -> list[Any]:
    values = []
    for item in value if isinstance(value, list) else [value]:
        sweeps = isinstance(item, str) and (SWEEP_CALL.match(item) or (key in GROUPS and "," in item))
        values += _parse_values(key, item) if sweeps else [plain(item)]
    if not values:
        raise ValueError(f"{key} has no values, so there would be nothing to run.")
    return values


def override(blocks: list[Block], overrides: Block) -> list[Block]:
    """The blocks with the command line's axes in place of their own.

    A problem or an algorithm that some blocks have runs only in those. Any other runs in every block.
    """
    for group in ("problem", "algorithm"):
        if group in overrides:
            wanted = overrides[group].values
            owned = [block[group].values if group in block else [] for block in blocks]
            new = [name for name in wanted if not any(name in names for names in owned)]
            kept = [[name for name in wanted if name in names + new] for names in owned]
            blocks = [
                block | {group: Axis(group, names)}
                for block, names in zip(blocks, kept, strict=True)
                if names
            ]
    rest = {key: axis for key, axis in overrides.items() if key not in ("problem", "algorithm")}
    return [block | rest for block in blocks]

"""From an experiment and overrides to checked cells. Single runs and sweeps of any size come this way."""

import hashlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from vi_bench.algorithms.catalog import default_method
from vi_bench.core.errors import suggest
from vi_bench.core.settings import Count, Positive, Range, check_value
from vi_bench.runner import plugins
from vi_bench.runner.cell import Cell
from vi_bench.runner.identity.fingerprint import digest
from vi_bench.runner.planning import axes, catalog
from vi_bench.runner.planning.axes import Axis, Block
from vi_bench.runner.planning.choice import Choice, interpolates, located
from vi_bench.runner.planning.interpolation import Resolver
from vi_bench.solving.solve import Tolerance

# The top-level keys' defaults are in conf/config.yaml.
RUN_TYPES = {
    "seed": Annotated[int, Range(0, 2**32 - 1)],
    "tol": Tolerance,
    "rtol": Tolerance,
    "max_evals": Count,
    "time_limit": Positive | None,
}
RUN_KEYS = tuple(RUN_TYPES)
SWEEP_KEYS = ("experiment", "store")
MAX_NAME = 200

Choices = dict[tuple[str, str], Choice]


@dataclass(frozen=True)
class Sweep:
    experiment: str
    question: str
    store: str | None
    cells: list[Cell]
    execute: Callable[..., Any]


def plan(experiment: str | None, overrides: list[str]) -> Sweep:
    """Expand and check a sweep. Bad input raises a ValueError here, before any work."""
    file = axes.read_experiment(catalog.find_experiment(experiment)) if experiment else axes.Experiment()
    given = axes.parse_overrides(overrides)
    fallback = {key: Axis(key, [name]) for key, name in catalog.default_choices().items()}
    blocks = [fallback | _with_own_algorithm(block) for block in axes.override(file.blocks, given)]
    # A key of the file is checked against the file's own choices, which the command line may have left out.
    written = [*blocks, *(_with_choices(block, fallback) for block in file.blocks)]
    _check_top_level(written)
    root, configs = catalog.compose(_chosen(written))
    with plugins.own_modules(Path.cwd()):
        choices = {choice: Choice(*choice, config) for choice, config in configs.items()}
        _check_settings(written, choices)
        _check_size(blocks, choices)
        cells = {cell.key: cell for cell in _expand(blocks, choices, root)}
        execution = choices["execution", _single(blocks, "execution", None)]
        settings = {key: _single(blocks, f"execution.{key}", ...) for key in execution.keys}
        arguments = execution.arguments({key: value for key, value in settings.items() if value is not ...})
        whole = {key: _single(blocks, key, root[key]) for key in SWEEP_KEYS} | {"execution": arguments}
        whole = Resolver().resolve(whole)
        execute = partial(execution.function, **execution.check(whole["execution"]))
    named = any("experiment" in block for block in blocks)
    name = _name(whole["experiment"] if named else file.name or root["experiment"])
    if not experiment and name in catalog.experiment_files() and not given.keys() & {"problem", "algorithm"}:
        raise ValueError(
            f"experiment={name} only names the runs. To run that experiment: vi-bench run {name}"
        )
    store = None if whole["store"] is None else str(whole["store"])
    return Sweep(name, file.question, store, list(cells.values()), execute)


def _with_own_algorithm(block: Block) -> Block:
    """A block that names no algorithm takes its problems' first `default_algorithm`, or else the default."""
    if "algorithm" in block or "problem" not in block:
        return block
    _, configs = catalog.compose(_chosen([{"problem": block["problem"]}]))
    names = [config["default_algorithm"] for config in configs.values() if "default_algorithm" in config]
    settings = [key.removeprefix("algorithm.") for key in block if key.startswith("algorithm.")]
    return block | {"algorithm": Axis("algorithm", names[:1] or [default_method(settings)[0].name])}


def _with_choices(block: Block, fallback: Block) -> Block:
    """The block with the default choice of each group that it has settings for."""
    return {
        key: axis for key, axis in fallback.items() if any(k.startswith(f"{key}.") for k in block)
    } | block


def _name(value: Any) -> str:
    name = str(value).strip() if isinstance(value, str | int | float) else ""
    if not 0 < len(name) <= MAX_NAME or not name.isprintable():
        raise ValueError(f"experiment must be a name of 1 to {MAX_NAME} characters, not {value!r}.")
    return name


def _chosen(blocks: list[Block]) -> Iterator[tuple[str, str]]:
    for axis in dict.fromkeys(block[group] for block in blocks for group in catalog.GROUPS if group in block):
        axis.values = [str(name) for name in axis.values]
        for name in axis.values:
            with located(axis.origin):
                catalog.find_config(axis.key, name)
            yield axis.key, name


def _check_top_level(blocks: list[Block]) -> None:
    known = [*catalog.GROUPS, *RUN_KEYS, *SWEEP_KEYS]
    for axis in dict.fromkeys(axis for block in blocks for axis in block.values()):
        group, dot, setting = axis.key.partition(".")
        with located(axis.origin):
            if axis.key in RUN_KEYS:
                axis.values = [_check_run({axis.key: value})[axis.key] for value in axis.values]
            elif dot and group in catalog.GROUPS and setting == "seed":
                raise ValueError(f"There is no {axis.key}. The seed belongs to the run: seed=...")
            elif axis.key not in known and not (dot and group in catalog.GROUPS):
                near = [f"{each}.{setting}" for each in catalog.GROUPS] if dot else known
                near += ["question", "blocks"] if axis.origin else []
                hint = suggest(axis.key, set(near) - {axis.key}) or (
                    f" The keys are {', '.join(known)}, and settings such as problem.n or algorithm.eta."
                )
                raise ValueError(f"Unknown key {axis.key!r}.{hint}")


def _check_run(values: dict[str, Any]) -> dict[str, Any]:
    known = {key: value for key, value in values.items() if not interpolates(value)}
    if known.get("time_limit") == math.inf:
        known["time_limit"] = None
    return values | {
        key: check_value(value, RUN_TYPES[key], f"the run: {key}") for key, value in known.items()
    }


def _check_settings(blocks: list[Block], choices: Choices) -> None:
    """Each setting must belong to at least one of the choices that it is crossed with."""
    crossed: dict[Axis, dict[str, Choice]] = {}
    for block in blocks:
        for key, axis in block.items():
            group, dot, _ = key.partition(".")
            if dot:
                crossed.setdefault(axis, {}).update(
                    {name: choices[group, name] for name in block[group].values}
                )
    for axis, candidates in crossed.items():
        group, _, setting = axis.key.partition(".")
        known = list(dict.fromkeys(key for choice in candidates.values() for key in choice.keys))
        if setting not in known:
            hint = suggest(setting, known) + (f" The settings are: {', '.join(known)}." if known else "")
            if (group, setting) == ("execution", "address"):
                hint = " Add execution=dask."
            with located(axis.origin):
                raise ValueError(f"No setting {setting!r} in {group} {' or '.join(candidates)}.{hint}")


def _settings_axes(block: Block, choice: Choice) -> dict[str, Axis]:
    return {key: block[f"{choice.group}.{key}"] for key in choice.keys if f"{choice.group}.{key}" in block}


def _check_size(blocks: list[Block], choices: Choices) -> None:
    def variants(block: Block, group: str) -> int:
        chosen = (_settings_axes(block, choices[group, name]) for name in block[group].values)
        return sum(math.prod(len(axis.values) for axis in each.values()) for each in chosen)

    count = sum(
        variants(block, "problem")
        * variants(block, "algorithm")
        * math.prod(len(block[key].values) for key in RUN_KEYS if key in block)
        for block in blocks
    )
    if count > axes.MAX_RUNS:
        raise axes.too_many(f"{count:,}")


def _single(blocks: list[Block], key: str, default: Any) -> Any:
    """The value of a key that holds for the whole sweep."""
    found = [block[key] for block in blocks if key in block]
    for axis in found:
        if any(value != found[0].values[0] for value in axis.values):
            with located(axis.origin):
                raise ValueError(f"{key} takes one value for the whole sweep.")
    return found[0].values[0] if found else default


def _assignments(block: Block, group: str, choices: Choices) -> Iterator[tuple[Choice, dict[str, Any]]]:
    for choice in (choices[group, name] for name in block[group].values):
        values = {}
        for key, axis in _settings_axes(block, choice).items():
            with located(axis.origin):
                values[key] = [choice.check({key: value})[key] for value in axis.values]
        for combination in product(*values.values()):
            yield choice, dict(zip(values, combination, strict=True))


def _expand(blocks: list[Block], choices: Choices, root: dict[str, Any]) -> Iterator[Cell]:
    """Algorithms vary fastest and seeds slowest, so that a sweep which is cut short is still a fair one."""
    resolver = Resolver()
    defaults = _check_run({key: root[key] for key in RUN_KEYS})
    spans = [
        {key: block[key].values if key in block else [defaults[key]] for key in RUN_KEYS} for block in blocks
    ]
    varied = tuple(key for key in RUN_KEYS[1:] if len({value for span in spans for value in span[key]}) > 1)
    for block, span in zip(blocks, spans, strict=True):
        problems, algorithms = (
            list(_assignments(block, group, choices)) for group in ("problem", "algorithm")
        )
        fixed = not interpolates([span, [(each.defaults, given) for each, given in problems + algorithms]])
        for values in product(*span.values()):
            run = dict(zip(RUN_KEYS, values, strict=True))
            if fixed:
                variants = ([each.variant(given) for each, given in side] for side in (problems, algorithms))
                yield from _cells(run, product(*variants), varied)
                continue
            for pair in product(problems, algorithms):
                config = resolver.resolve(run | {each.group: each.defaults | given for each, given in pair})
                resolved = [
                    each.variant(each.check({key: config[each.group][key] for key in each.arguments(given)}))
                    for each, given in pair
                ]
                yield from _cells(_check_run({key: config[key] for key in RUN_KEYS}), [resolved], varied)


def _cells(run: dict[str, Any], pairs: Any, varied: tuple[str, ...]) -> Iterator[Cell]:
    limits = {key: run[key] for key in RUN_KEYS[1:]}
    if limits["tol"] == limits["rtol"] == 0:
        raise ValueError("tol must be above 0, unless rtol is.")
    run_key = digest(run)
    for problem, algorithm in pairs:
        key = hashlib.sha256((problem.key + algorithm.key + run_key).encode()).hexdigest()[:24]
        yield Cell(key, problem, algorithm, run["seed"], limits, varied)

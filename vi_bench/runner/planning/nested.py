"""Settings whose values are mappings: nested `_target_`s, keys that reach inside, and pickled objects."""

import inspect
from collections.abc import Iterator
from typing import Any

from vi_bench.core.errors import suggest
from vi_bench.runner import plugins
from vi_bench.runner.cell import Dependency, Pickled
from vi_bench.runner.identity import dependencies

HYDRA_KEYS = ("_target_", "_partial_", "_args_", "_convert_", "_recursive_")


def parts(value: Any) -> Iterator[Any]:
    """The value, and all that it holds at any depth."""
    yield value
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from parts(item)


def is_built(value: Any) -> bool:
    """Whether a worker makes an object of this value before the run."""
    return isinstance(value, Pickled) or (isinstance(value, dict) and "_target_" in value)


def is_partial(value: Any) -> bool:
    return isinstance(value, dict) and "_target_" in value and bool(value.get("_partial_"))


def check_targets(value: Any) -> None:
    """Each nested target must exist and take its keys. None is called, since that may be costly."""
    for config in (part for part in parts(value) if isinstance(part, dict) and "_target_" in part):
        target = str(config["_target_"])
        function = plugins.load(target)
        try:
            parameters = inspect.signature(function).parameters
        except ValueError:  # compiled code need not have a signature
            continue
        if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            continue
        for key in config.keys() - {*parameters, *HYDRA_KEYS}:
            raise ValueError(f"{target} has no parameter {key!r}.{suggest(key, [*parameters, *HYDRA_KEYS])}")
        required = [key for key, each in parameters.items() if each.default is each.empty]
        missing = [key for key in required if key not in config]
        if missing and inspect.isfunction(function) and not (config.get("_partial_") or "_args_" in config):
            raise ValueError(
                f"{target} needs {missing[0]!r}. To pass the function itself as the setting, "
                "add '_partial_: true'."
            )


def files(value: Any) -> tuple[Dependency, ...]:
    """The user's modules behind nested targets and pickled objects."""
    targets = []
    for part in parts(value):
        if isinstance(part, Pickled):
            targets += [f"{module}.*" for module in part.modules]
        elif is_built(part):
            targets.append(str(part["_target_"]).replace(":", "."))
    own = (target for target in targets if not plugins.is_library(target.partition(".")[0]))
    return tuple(file for target in own for file in dependencies.of_target(target))


def written_down(value: Any) -> Any:
    """The value as plain data, for the store."""
    if isinstance(value, dict):
        return {key: written_down(item) for key, item in value.items()}
    if isinstance(value, list):
        return [written_down(item) for item in value]
    return str(value) if isinstance(value, Pickled) else value

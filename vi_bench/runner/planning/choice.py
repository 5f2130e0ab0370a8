"""One config of a group, with the settings that its target's signature gives it."""

import inspect
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from vi_bench.core.errors import suggest
from vi_bench.core.settings import check_options
from vi_bench.runner import plugins
from vi_bench.runner.cell import Variant
from vi_bench.runner.identity import dependencies
from vi_bench.runner.identity.fingerprint import digest
from vi_bench.runner.planning.catalog import find_config
from vi_bench.runner.planning.yamlfile import shown
from vi_bench.solving.solve import solve

METADATA = ("_target_", "description", "class", "credit", "solution", "files", "default_algorithm")
MISSING = "???"

# The leading parameters that the harness fills: (F, X, x0) of an algorithm, and the cells of an executor.
SUPPLIED = {"problem": 0, "algorithm": 3, "execution": 1}


@contextmanager
def located(origin: str) -> Iterator[None]:
    """Put the file, and the line if it is known, before the message of any bad input."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{origin}: {error}" if origin else str(error)) from None


def interpolates(value: Any) -> bool:
    return "${" in str(value)


class Choice:
    """Make it inside `plugins.own_modules`, since it imports the config's target."""

    def __init__(self, group: str, name: str, config: dict[str, Any]) -> None:
        self.group, self.name = group, name
        self.owner = f"{group} {name}"
        self.solution = config.get("solution")
        self._variants: dict[str, Variant] = {}
        with located(shown(find_config(group, name))):
            if not isinstance(config.get("_target_"), str):
                raise ValueError("the file needs a line '_target_: module.function'.")
            self.target = config["_target_"].replace(":", ".")
            self.function = plugins.load(self.target)
            parameters = self._parameters()
            self.takes_seed = parameters.pop("seed", None) is not None
            self.keys = list(parameters)
            self._required = [key for key, each in parameters.items() if each.default is each.empty]
            self._signature = {key: each.default for key, each in parameters.items() if _plain(each.default)}
            given = {key: value for key, value in config.items() if key not in METADATA and value != MISSING}
            if "seed" in given:
                raise ValueError("seed belongs to the run. Set it on the command line or in the experiment.")
            for key in given:
                if key not in self.keys and not self._takes_any:
                    raise ValueError(f"{self.target} has no setting {key!r}.{suggest(key, self.keys)}")
            self.keys += [key for key in given if key not in self.keys]
            self._given = self.check(given)
            self.defaults = self._signature | self._given
            self._files = dependencies.of_target(self.target) + dependencies.listed(config.get("files"))

    def check(self, values: dict[str, Any]) -> dict[str, Any]:
        """Values of the right types, but for interpolations, which are checked once they are resolved."""
        known = {key: value for key, value in values.items() if not interpolates(value)}
        return values | check_options(self.function, known, self.owner)

    def arguments(self, overrides: dict[str, Any]) -> dict[str, Any]:
        arguments = self._given | overrides
        if missing := [key for key in self._required if key not in arguments]:
            wanted = " and ".join(f"{self.group}.{key}=..." for key in missing)
            raise ValueError(f"The {self.owner} needs {wanted}")
        return arguments

    def variant(self, overrides: dict[str, Any]) -> Variant:
        """`overrides` have been through `check`."""
        text = repr(overrides)
        if text not in self._variants:
            arguments = self.arguments(overrides)
            settings = self._signature | arguments
            self._variants[text] = Variant(
                name=self.name,
                target=self.target,
                settings=settings,
                arguments=arguments,
                defaults=self.defaults,
                takes_seed=self.takes_seed,
                solution=self.solution,
                files=self._files + dependencies.in_settings(settings),
                key=digest([self.name, settings]),
            )
        return self._variants[text]

    def _parameters(self) -> dict[str, inspect.Parameter]:
        every = list(inspect.signature(self.function).parameters.values())
        supplied = SUPPLIED[self.group]
        self._takes_any = any(each.kind is each.VAR_KEYWORD for each in every)
        if sum(each.kind <= each.POSITIONAL_OR_KEYWORD for each in every) < supplied:
            raise ValueError(f"{self.target} must begin with {supplied} parameters, as in (F, X, x0).")
        own = {
            each.name: each
            for each in every[supplied:]
            if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        }
        if self.group == "algorithm" and (taken := own.keys() & inspect.signature(solve).parameters):
            raise ValueError(f"{min(taken)!r} is an argument of solve. Rename that setting of {self.target}.")
        return own


def _plain(value: Any) -> bool:
    """Whether a default can be written down. Any other is part of the code, and is left to it."""
    try:
        json.dumps(value)
    except (TypeError, ValueError):
        return False
    return True

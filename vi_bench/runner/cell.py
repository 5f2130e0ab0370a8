"""What a worker is given."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple


class Dependency(NamedTuple):
    """A user's module or data file that a run depends on."""

    name: str  # its place in a cluster worker's copy of the working folder
    path: Path
    installed: bool = False  # part of an installed package, so not sent to a cluster
    setting: str | None = None  # the text of a setting that must become `name` in that copy
    counts: bool = True  # false for a guess, which goes to a cluster but counts only if the run opens it


@dataclass(frozen=True)
class Variant:
    """A problem or an algorithm with all of its settings."""

    name: str
    target: str
    settings: dict[str, Any]  # all that can be written down, with the signature's defaults
    arguments: dict[str, Any]  # those that the target is called with
    defaults: dict[str, Any]  # the settings before any override
    takes_seed: bool
    solution: Any
    files: tuple[Dependency, ...]
    key: str

    @property
    def label(self) -> str:
        """The name, with the settings that differ from its config's."""
        changed = {k: v for k, v in self.settings.items() if k not in self.defaults or v != self.defaults[k]}
        return " ".join([self.name, *describe(changed)])


@dataclass(frozen=True, slots=True)
class Cell:
    """One run of a sweep."""

    key: str
    problem: Variant
    algorithm: Variant
    seed: int
    limits: dict[str, Any]
    varied: tuple[str, ...] = ()  # the limits that the sweep varies

    @property
    def name(self) -> str:
        extra = describe({"seed": self.seed} | {key: self.limits[key] for key in self.varied})
        return f"{self.algorithm.label} | {self.problem.label} | {' '.join(extra)}"

    @property
    def files(self) -> tuple[Dependency, ...]:
        return self.problem.files + self.algorithm.files


def describe(settings: dict[str, Any]) -> list[str]:
    """Short key=value texts, with each value as the command line spells it."""
    return [f"{key}={_short(value)}" for key, value in settings.items()]


def _short(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 40 else "..." + text[-37:]

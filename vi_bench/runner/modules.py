"""Which modules are the user's own, and which of them a worker loads afresh for each run."""

import re
import sys
from collections.abc import Collection
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path


def forget(names: Collection[str], folder: Path) -> None:
    """Unload those of these modules that were imported from the working folder itself.

    A library stays, also if it is on PYTHONPATH or installed as editable, and so does a package with compiled
    parts: many, such as JAX, cannot be imported twice in one process.
    """
    files = {name: _file(name) for name in names}
    compiled = {_top(name) for name, file in files.items() if file.endswith(tuple(EXTENSION_SUFFIXES))}
    for name, file in files.items():
        top = _top(name)
        own = Path(file) == folder / f"{top}.py" or Path(file).is_relative_to(folder / top)
        if own and top not in compiled and top != "vi_bench":
            del sys.modules[name]


def in_target_folder(path: Path) -> bool:
    """Whether a file is part of a library that `pip install --target` has put in a folder on the path."""
    roots = (Path(entry).resolve() for entry in sys.path)
    inside = (root for root in roots if root in path.parents)
    return any(path.relative_to(root).parts[0] in _recorded(root) for root in inside)


@cache
def _recorded(root: Path) -> set[str]:
    """The files and folders that the installer's records list."""
    texts = (path.read_text(errors="replace") for path in root.glob("*.dist-info/RECORD"))
    return {re.split("[/,]", line)[0] for text in texts for line in text.splitlines()}


def _top(name: str) -> str:
    return name.partition(".")[0]


def _file(name: str) -> str:
    """A module's file, or the folder of a package that has no __init__.py."""
    fields = getattr(sys.modules.get(name), "__dict__", {})
    if not fields.get("__file__") and getattr(fields.get("__spec__"), "submodule_search_locations", None):
        return str(next(iter(fields["__spec__"].submodule_search_locations)))
    return str(fields.get("__file__") or "")

"""Telling an experiment's name from KEY=VALUE overrides."""

import argparse
import os.path


def split(arguments: argparse.Namespace) -> tuple[str | None, list[str]]:
    names = [word for word in arguments.operands if _is_name(word)]
    overrides = [word for word in arguments.operands if word not in names]
    if len(names) > 1 or any(word.endswith(("=", ",")) for word in overrides) or "=" in overrides:
        raise ValueError(
            f"Expected at most one experiment, then KEY=VALUE with no spaces in it, but got: "
            f"{' '.join(arguments.operands)}"
        )
    return (names[0] if names else None), overrides


def _is_name(word: str) -> bool:
    is_removal = word.startswith("~") and not word.startswith("~/")
    return os.path.isfile(word) or not ("=" in word or is_removal)  # noqa: PTH113

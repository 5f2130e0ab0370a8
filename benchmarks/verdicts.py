"""Prints measured figures beside their targets."""

from collections.abc import Iterable

Finding = tuple[str, bool]


def show(name: str, findings: Iterable[Finding]) -> int:
    """Print each finding, and count the misses."""
    missed = 0
    for text, met in findings:
        print(f"{'ok    ' if met else 'MISSED'} {name}: {text}", flush=True)
        missed += not met
    return missed

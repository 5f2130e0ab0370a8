"""Stored runs to tidy frames, figures, tables and one HTML page."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vi_bench.reporting.frames import load

__all__ = ["load"]


def __getattr__(name: str) -> Any:
    # Sweep workers import `scene` from this package, and should not pay for pandas.
    if name == "load":
        from vi_bench.reporting.frames import load

        return load
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

"""OmegaConf's ${...}, resolved only where it occurs, since each resolution takes about a millisecond."""

from contextlib import suppress
from typing import Any

MAX_RESOLUTIONS = 5_000
WORDS = {"true": True, "false": False, "null": None}


def interpolates(value: Any) -> bool:
    return "${" in str(value)


def decoded(written: Any, resolved: Any) -> Any:
    """An environment variable is always text, so read an interpolation as the command line would."""
    if isinstance(written, dict):
        return {key: decoded(item, resolved[key]) for key, item in written.items()}
    if isinstance(written, list):
        return [decoded(*pair) for pair in zip(written, resolved, strict=True)]
    if not (interpolates(written) and isinstance(resolved, str)):
        return resolved
    for number in (int, float):
        with suppress(ValueError):
            return number(resolved)
    return WORDS.get(resolved.strip().lower(), resolved)


class Resolver:
    def __init__(self) -> None:
        self._known: dict[str, dict[str, Any]] = {}

    def resolve(self, config: dict[str, Any]) -> dict[str, Any]:
        if not interpolates(config):
            return config
        from omegaconf import OmegaConf
        from omegaconf.errors import OmegaConfBaseException

        pending = str([value for value in config.values() if interpolates(value)])
        # Cells that differ only in keys which no interpolation mentions share one resolution.
        part = {key: value for key, value in config.items() if interpolates(value) or key in pending}
        text = repr(part)
        if text not in self._known:
            if len(self._known) == MAX_RESOLUTIONS:
                raise ValueError(
                    f"${{...}} may take at most {MAX_RESOLUTIONS:,} different values in one sweep. Split it."
                )
            try:
                node = OmegaConf.create(part, flags={"allow_objects": True})
                resolved: Any = OmegaConf.to_container(node, resolve=True)
            except OmegaConfBaseException as error:
                raise ValueError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
            self._known[text] = resolved
        return config | self._known[text]

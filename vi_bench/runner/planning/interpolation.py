"""OmegaConf's ${...}, resolved only where it occurs, since each resolution takes about a millisecond."""

from typing import Any

from vi_bench.runner.planning.choice import interpolates

MAX_RESOLUTIONS = 5_000


class Resolver:
    def __init__(self) -> None:
        self._known: dict[str, dict[str, Any]] = {}

    def resolve(self, config: dict[str, Any]) -> dict[str, Any]:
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
                resolved: Any = OmegaConf.to_container(OmegaConf.create(part), resolve=True)
            except OmegaConfBaseException as error:
                raise ValueError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
            self._known[text] = resolved
        return config | self._known[text]

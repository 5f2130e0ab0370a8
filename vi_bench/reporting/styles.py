"""The colour, dash and marker of each variant."""

from collections import Counter
from collections.abc import Mapping
from itertools import cycle, product
from typing import Any, NamedTuple

from vi_bench.algorithms import METHODS

# From Okabe and Ito's and Paul Tol's palettes for colour-blind readers, less the hues that fade on paper.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#882255", "#E69F00", "#332288", "#56B4E9", "#000000", "#CC79A7")
# Each built-in's colour, in the order of METHODS. Those most often compared do not share one.
BUILTIN_COLORS = (0, 1, 2, 3, 4, 5, 6, 7, 8, 0, 1, 6, 3, 4, 5, 8, 2)
DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (8, 2), (4, 1, 1, 1, 1, 1), (2, 2.5))
# No two built-ins share a marker, which is what tells them apart in greyscale.
MARKERS = (*product("os^vD*PX<", [True]), *product("^Dos*v>p<", [False]))


class Style(NamedTuple):
    color: str
    dashes: tuple[float, ...]
    marker: tuple[str, bool]  # The shape, and whether it is filled.

    def line(self) -> dict[str, Any]:
        """Keywords for `Axes.plot`."""
        shape, filled = self.marker
        return {
            "color": self.color,
            "linestyle": (0, self.dashes) if self.dashes else "-",
            "linewidth": 1.0,
            "marker": shape,
            "markersize": {"*": 5.5, "D": 3.0, "s": 3.2, "o": 3.5}.get(shape, 4.0),
            "markerfacecolor": self.color if filled else "white",
            "markeredgewidth": 0.4 if filled else 0.7,
        }


def assign_styles(builtin_of: Mapping[str, str | None]) -> dict[str, Style]:
    """Style each variant: as the built-in that it maps to, or else as unlike the others as can be."""
    fixed = {
        name: Style(COLORS[color], DASHES[i % len(DASHES)], MARKERS[i % len(MARKERS)])
        for i, (name, color) in enumerate(zip(METHODS, cycle(BUILTIN_COLORS)))
    }
    styles = {variant: fixed[name] for variant, name in builtin_of.items() if name in fixed}
    uses = Counter(part for style in styles.values() for part in style)
    greys = Counter(style[1:] for style in {*fixed.values(), *styles.values()})
    for variant in builtin_of:
        if variant not in styles:
            marker, dashes = min(
                product(MARKERS, DASHES),
                key=lambda pair: (greys[pair[::-1]], uses[pair[0]], uses[pair[1]]),
            )
            styles[variant] = Style(min(COLORS, key=uses.__getitem__), dashes, marker)
            uses.update(styles[variant])
            greys[dashes, marker] += 1
    return {variant: styles[variant] for variant in builtin_of}

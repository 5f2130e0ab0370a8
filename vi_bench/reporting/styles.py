"""The colour, dash and marker of each variant."""

import zlib
from collections import Counter
from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

# From Okabe and Ito's and Paul Tol's palettes for colour-blind readers, less the hues that fade on paper.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#882255", "#E69F00", "#332288", "#56B4E9", "#000000", "#CC79A7")
DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (8, 2), (4, 1, 1, 1, 1, 1), (2, 2.5))
FILLED, OPEN = True, False
# Colour, dashes, marker. Those most often compared do not share a colour, and no two share a marker, which
# is what tells them apart in greyscale.
BUILTINS = {
    "zeng1": (0, 0, "o", FILLED),
    "zeng2": (1, 1, "s", FILLED),
    "zeng3": (2, 2, "^", FILLED),
    "zeng4": (3, 3, "v", FILLED),
    "zeng5": (4, 4, "D", FILLED),
    "accpm": (5, 5, "*", FILLED),
    "accpm_quasi": (6, 6, "P", FILLED),
    "accpm_secant": (7, 0, "X", FILLED),
    "projected_gradient": (8, 1, "<", FILLED),
    "extragradient": (0, 2, "^", OPEN),
    "tseng": (1, 3, "D", OPEN),
    "popov": (6, 4, "o", OPEN),
    "forward_reflected": (3, 5, "s", OPEN),
    "golden_ratio": (4, 6, "*", OPEN),
    "solodov_svaiter": (5, 0, "v", OPEN),
    "ellipsoid": (8, 1, ">", OPEN),
    "newton": (2, 2, "p", OPEN),
    "auto": (7, 4, "<", OPEN),
    "secant": (3, 3, ">", FILLED),
    "anderson": (4, 1, "p", FILLED),
    "semismooth_newton": (6, 0, "P", OPEN),
    "simplicial": (5, 1, "X", OPEN),
    "halpern": (7, 5, "d", OPEN),
}
# No built-in has these colours or markers, so a plug-in's style need not depend on its company.
PLUGIN_COLORS = ("#BB0022", "#EE3377", "#117733", "#AA4499", "#663333")
PLUGIN_DASHES = ((), (12, 1))
PLUGIN_MARKERS = (("d", FILLED), ("h", FILLED), ("h", OPEN), ("H", FILLED), ("H", OPEN))
MARKERS = (*(style[2:] for style in BUILTINS.values()), *PLUGIN_MARKERS)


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
            "linewidth": 1.3 if self.color in PLUGIN_COLORS else 1.0,
            "marker": shape,
            "markersize": {"*": 5.5, "D": 3.0, "s": 3.2, "o": 3.5}.get(shape, 4.0),
            "markerfacecolor": self.color if filled else "white",
            "markeredgewidth": 0.4 if filled else 0.7,
        }


def style_of(name: str) -> Style:
    """The style of an algorithm, which depends on its name alone and so is the same in every report."""
    if name in BUILTINS:
        color, dashes, shape, filled = BUILTINS[name]
        return Style(COLORS[color], DASHES[dashes], (shape, filled))
    choices = list(product(PLUGIN_COLORS, PLUGIN_DASHES, PLUGIN_MARKERS))
    return Style(*choices[zlib.crc32(name.encode(errors="replace")) % len(choices)])


def assign_styles(namesake_of: Mapping[str, str | None]) -> dict[str, Style]:
    """Style each variant: as the algorithm that it maps to, or else as unlike the others as can be."""
    styles: dict[str, Style] = {}
    for variant, name in namesake_of.items():
        if name is not None and style_of(name) not in styles.values():
            styles[variant] = style_of(name)
    uses = Counter(part for style in styles.values() for part in style)
    greys = Counter(style[1:] for style in {*map(style_of, BUILTINS), *styles.values()})
    for variant in namesake_of:
        if variant not in styles:
            marker, dashes = min(
                product(MARKERS, DASHES),
                key=lambda pair: (greys[pair[::-1]], uses[pair[0]], uses[pair[1]]),
            )
            styles[variant] = Style(min(COLORS, key=uses.__getitem__), dashes, marker)
            uses.update(styles[variant])
            greys[dashes, marker] += 1
    return {variant: styles[variant] for variant in namesake_of}

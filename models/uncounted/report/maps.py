"""Maps of a headline, and of the probability that it lies below its peers'."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, Colormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from uncounted import words
from uncounted.report import figures
from uncounted.report.figures import GREY, INK
from uncounted.tables.boundaries import Boundaries
from uncounted.tables.names import Join

MOST_COLUMNS = 3
CHANCES = (0, 0.025, 0.2, 0.8, 0.975, 1)
_DETAIL = 1500
"""Outlines are simplified to one part in this many of the map's size."""

Panels = Mapping[str, Mapping[str, float]]
"""By title: each place's value."""


def headline(
    outlines: Boundaries,
    join: Join,
    panels: Panels,
    named: Sequence[str],
    axis: str,
    show: words.Format,
) -> Figure:
    """Each panel has its own scale, which the few most extreme places do not stretch."""
    figure, places, axes = _canvas(outlines, join, panels)
    for panel, values in zip(axes, panels.values(), strict=False):
        known = np.array([value for value in values.values() if math.isfinite(value)] or [0])
        low, high = np.quantile(known, [0.01, 0.99], method="nearest")
        scale = _draw(
            panel, places, values, named, matplotlib.colormaps["viridis"], Normalize(low, high)
        )
        beyond = "both" if low > known.min() or high < known.max() else "neither"
        bar = _bar(figure, panel, scale, axis, extend=beyond)
        bar.locator, bar.formatter = (
            matplotlib.ticker.MaxNLocator(4),
            FuncFormatter(lambda x, _: show(x)),
        )
    return figure


def probability(outlines: Boundaries, join: Join, panels: Panels, named: Sequence[str]) -> Figure:
    """The shades run one way, so that they can be told apart in grey."""
    figure, places, axes = _canvas(outlines, join, panels)
    shades = matplotlib.colormaps["YlOrBr"].resampled(len(CHANCES) - 1)
    for panel, values in zip(axes, panels.values(), strict=False):
        scale = _draw(panel, places, values, named, shades, BoundaryNorm(CHANCES, shades.N))
        _bar(figure, panel, scale, "Probability of lying below its peers", format="{x:g}")
    return figure


def _canvas(outlines: Boundaries, join: Join, panels: Panels) -> tuple[Figure, Any, list[Axes]]:
    """With the outlines of our places, which a column ``place`` names, and blank ones for those
    that may be ours under another spelling."""
    ours = dict.fromkeys(join.nearest.values(), "") | {b: a for a, b in join.found.items()}
    shapes = outlines.frame.geometry.to_frame()
    places = shapes.assign(place=[*map(ours.get, outlines.labels(join.title))]).dropna()
    west, south, east, north = places.total_bounds
    # TopoJSON names no system of coordinates, and is nearly always in degrees.
    is_degrees = (
        places.crs.is_geographic
        if places.crs
        else max(-south, north) <= 90 and max(-west, east) <= 360
    )
    places = places.set_crs(None, allow_override=True)
    if is_degrees:
        places = places.set_geometry(_flattened(places.geometry, (south + north) / 2))
    west, south, east, north = places.total_bounds
    places = places.set_geometry(places.simplify(max(east - west, north - south) / _DETAIL))

    columns = min(len(panels), MOST_COLUMNS)
    rows, shape = math.ceil(len(panels) / columns), (north - south) / (east - west)
    height = min(figures.WIDTH / columns * shape, 6.5) + 1.1
    figure, axes = figures.canvas(rows * height, rows, columns)
    for panel, title in zip(axes, [*panels, *[""] * len(axes)], strict=False):
        panel.set_axis_off()
        panel.set_title(figures.plain(title), fontsize=10, loc="left")
    return figure, places, axes


def _flattened(shapes: Any, latitude: float) -> Any:
    """From degrees to a plane, with a country that spans the date line in one piece."""
    x = shapes.get_coordinates()["x"]
    is_split = np.ptp(x % 360) < np.ptp(x) - 90

    def flat(points: np.ndarray) -> np.ndarray:
        east = points[:, 0] % 360 if is_split else points[:, 0]
        return np.column_stack([east * math.cos(math.radians(latitude)), points[:, 1]])

    return shapes.transform(flat)


def _draw(
    panel: Axes,
    places: Any,
    values: Mapping[str, float],
    named: Sequence[str],
    colours: Colormap,
    norm: Normalize,
) -> Any:
    numbers = places["place"].map(values).to_numpy(dtype=float)
    known, edges = (
        np.isfinite(numbers),
        {"edgecolor": GREY, "linewidth": 0.15, "rasterized": len(places) > 2000},
    )
    if known.any():
        places[known].plot(ax=panel, color=colours(norm(numbers[known])), **edges)
    if not known.all():
        blank: dict[str, Any] = {"facecolor": "white", "hatch": "////", "edgecolor": GREY}
        places[~known].plot(ax=panel, linewidth=0.15, **blank)
        panel.legend(handles=[Patch(label="no estimate", **blank)], frameon=False, fontsize=8)
    for name, own in places[places["place"].isin(named)].groupby("place"):
        own.boundary.plot(ax=panel, color=INK, linewidth=1)
        centre = own.representative_point().iloc[0]
        figures.highlight(panel, np.array([centre.x]), np.array([centre.y]), name)
    return matplotlib.cm.ScalarMappable(norm, colours)


def _bar(figure: Figure, panel: Axes, scale: Any, title: str, **options: Any) -> Any:
    bar = figure.colorbar(
        scale, ax=panel, location="bottom", shrink=0.8, pad=0.01, aspect=25, **options
    )
    bar.set_label(figures.plain(title, 60), fontsize=9)
    bar.ax.tick_params(labelsize=9)
    return bar

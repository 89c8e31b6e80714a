"""Figures of many strata: a grey field, with a few of them named."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uncounted import words
from uncounted.margins import Estimates
from uncounted.report.figures import (
    GREY,
    INK,
    NAMED_STRATA,
    PALE,
    PALETTE,
    canvas,
    count_axis,
    label_rows,
    plain,
)
from uncounted.report.findings import Headline

NAMED_ENDS = 10
"""Where there is no room to name all the strata, so many are named at each end."""
NAMED_LINES = 12
FIELD = "#b9c0c8"


def ranking(
    names: Sequence[str], values: Estimates, ranks: Estimates, marked: np.ndarray, axis: str
) -> Figure:
    """Peers from the highest to the lowest, and their ranks. The ``marked`` stand out."""
    order = np.argsort(-values.estimate, kind="stable")
    numbers = [each.take(order).numbers.to_numpy()[:, 0] for each in (values, ranks)]
    colours = np.where(marked[order], PALETTE[5], PALETTE[0])
    figure, panels = _ranked([names[i] for i in order], numbers, colours, marked[order])
    for panel in panels[:-1]:
        panel.set_xlabel(plain(axis, 36))
    panels[-1].set_xlabel("Rank")
    panels[-1].xaxis.set_major_locator(ticker.MaxNLocator(4, integer=True))
    return figure


def overview(rows: Sequence[tuple[str, Headline, bool]]) -> Figure:
    """Each stratum's name, answer, and whether its fits passed."""
    rows = sorted((r for r in rows if r[1].value.exists), key=lambda r: -r[1].value.estimate)
    if not rows:
        return canvas(1)[0]
    names, headlines, passed = zip(*rows, strict=True)
    numbers = np.array([astuple(headline.value) for headline in headlines])
    colours = np.where(passed, PALETTE[0], PALETTE[5])
    figure, panels = _ranked(names, [numbers], colours, ~np.array(passed))
    ends = numbers[:, [0, 2, 3]]
    for panel in panels:
        if headlines[0].is_share:
            panel.xaxis.set_major_formatter(ticker.PercentFormatter(1))
        else:
            count_axis(panel, "x", ends[np.isfinite(ends)].min(), ends[np.isfinite(ends)].max())
        panel.set_xlabel(plain(words.series(dict.fromkeys(h.name for h in headlines), 3), 45))
    return figure


def _ranked(
    names: Sequence[str], numbers: Sequence[np.ndarray], colours: np.ndarray, marked: np.ndarray
) -> tuple[Figure, list[Axes]]:
    """A panel of named rows for each array of ``numbers``. If they cannot all be named, a panel
    before those shows where the named lie among them all."""
    count, places = len(names), np.arange(len(names))
    is_named = (count <= NAMED_STRATA) | (np.minimum(places, places[::-1]) < NAMED_ENDS)
    is_named[np.flatnonzero(marked)[:NAMED_STRATA]] = True
    named, has_field = places[is_named], not is_named.all()
    # A blank row stands for those that are skipped.
    rows = np.arange(len(named)) + np.append(0, np.cumsum(np.diff(named) > 1))
    figure, panels = canvas(1 + 0.19 * (rows[-1] + 1), columns=len(numbers) + has_field)
    if has_field:
        _intervals(panels[0], places, numbers[0], FIELD, 0.6, 2)
        _intervals(panels[0], named, numbers[0][named], colours[named], 0.8, 5)
        panels[0].set(yticks=[], ylim=(1.02 * count, -0.02 * count))
        panels[0].set_ylabel(f"All {count:,}, from the highest")
    labels = np.full(rows[-1] + 1, "", dtype=object)
    labels[rows] = [plain(names[i], 30).replace(r"\$", "$") for i in named]
    for position, (panel, each) in enumerate(zip(panels[has_field:], numbers, strict=True)):
        _intervals(panel, rows, each[named], colours[named], 1.5, 14)
        label_rows(panel, [""] * len(labels) if position else labels.tolist())
    for label, row in zip(np.array(panels[has_field].get_yticklabels())[rows], named, strict=True):
        label.set_fontweight("bold" if marked[row] else "normal")
    return figure, panels


def _intervals(
    panel: Axes, rows: np.ndarray, numbers: np.ndarray, colours: Any, width: float, dot: float
) -> None:
    estimate, _, lower, upper = numbers.T
    panel.hlines(rows, lower, upper, colours, lw=width, alpha=0.6, rasterized=len(rows) > 2000)
    panel.scatter(estimate, rows, dot, colours, lw=0, zorder=3, rasterized=len(rows) > 2000)
    panel.grid(axis="x", color=PALE, lw=0.6)


def lines(
    panel: Axes, x: np.ndarray, series: Mapping[str, np.ndarray], marked: Sequence[str]
) -> None:
    """A grey line for each series. Named at their ends are all if they are few, and otherwise the
    highest, the lowest and the ``marked``. Draw the rest of the panel first."""
    last = {name: y[np.isfinite(y)][-1] for name, y in series.items() if np.isfinite(y).any()}
    ordered = sorted(last, key=last.__getitem__)
    ends = ordered if len(ordered) <= NAMED_LINES else [*ordered[:2], *ordered[-2:]]
    named = [name for name in ordered if name in (*ends, *marked)]
    if not named:
        return
    field = np.column_stack([*series.values()])
    panel.plot(x, field, color=FIELD, lw=0.6, zorder=1, rasterized=len(series) > 500)

    heights = np.array([last[name] for name in named])
    gap = np.ptp(panel.get_ylim()) / 24 * np.arange(len(named))
    raised = np.maximum.accumulate(heights - gap) + gap
    lowered = np.minimum.accumulate((heights - gap)[::-1])[::-1] + gap
    colours = cycle([PALETTE[1], PALETTE[2], PALETTE[4], PALETTE[3]])
    for name, height in zip(named, (raised + lowered) / 2, strict=True):
        colour, weight = (INK, "bold") if name in marked else (next(colours), "normal")
        panel.plot(x, series[name], color=colour, lw=1.8 if name in marked else 1, zorder=2)
        panel.annotate(
            plain(name, 20),
            (x[np.isfinite(series[name])][-1], last[name]),
            (1.03, height),
            textcoords=("axes fraction", "data"),
            arrowprops={"arrowstyle": "-", "color": GREY, "lw": 0.4, "relpos": (0, 0.5)},
            va="center",
            fontsize=8,
            fontweight=weight,
        )

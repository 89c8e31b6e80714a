"""Pictures of pooled strata, by the values of one column."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from uncounted.report import figures
from uncounted.report.figures import COLOURS, NAMED_STRATA, PALE
from uncounted.strata import Strata

Panels = Mapping[str, tuple[np.ndarray | None, np.ndarray | None, np.ndarray]]
"""By title: the table's numbers for each value, the model's, and which of those are forecasts."""

_TABLE: dict = {"color": COLOURS["classical"], "mfc": "none", "ms": 4, "label": "table"}


def trend(strata: Strata, column: int, panels: Panels, method: str) -> Figure:
    figure, axes = figures.canvas(3.8, columns=2)
    times, blue = np.array(strata.times), COLOURS["bayesian"]
    for panel, (title, (table, model, forecast)) in zip(axes, panels.items(), strict=True):
        if table is not None:
            panel.plot(times, table[:, 0], "s", **_TABLE)
        if model is not None:
            median, _, lower, upper = model.T
            panel.fill_between(times, lower, upper, color=blue, alpha=0.2, lw=0)
            panel.plot(times, np.where(forecast, np.nan, median), color=blue, label=method)
            if forecast.any():
                joined = forecast | np.append(forecast[1:], False)
                panel.plot(
                    times, np.where(joined, median, np.nan), ":", color=blue, label="forecast"
                )
        step = 1 + len(times) // 7
        panel.set_xticks(times[::step], [figures.plain(v, 9) for v in strata.levels[-1][::step]])
        panel.grid(axis="y", color=PALE, lw=0.6)
        panel.set(xlabel=figures.plain(strata.columns[-1]), title=title.capitalize())
    axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    return _with_legend(figure, list(axes))


def levels(strata: Strata, column: int, panels: Panels, method: str) -> Figure:
    names = strata.levels[column]
    figure, axes = figures.canvas(1.6 + 0.24 * min(len(names), NAMED_STRATA), columns=2)
    known = [each[:, 0] for each in next(iter(panels.values()))[:2] if each is not None]
    order, y = np.argsort(-known[-1]) if known else np.arange(len(names)), np.arange(len(names))
    for panel, (title, (table, model, _)) in zip(axes, panels.items(), strict=True):
        if table is not None:
            panel.plot(table[order, 0], y, "s", **_TABLE)
        if (lead := table if model is None else model) is not None:
            kind = "classical" if model is None else "bayesian"
            panel.hlines(y, lead[order, 2], lead[order, 3], COLOURS[kind], lw=1.2)
        if model is not None:
            panel.plot(model[order, 0], y, "o", color=COLOURS["bayesian"], ms=4, label=method)
        panel.set(title=title.capitalize(), yticks=[], ylim=(len(y) - 0.5, -0.5))
        panel.grid(axis="x", color=PALE, lw=0.6)
    if len(names) <= NAMED_STRATA:
        figures.label_rows(axes[0], [names[i] for i in order])
    axes[0].xaxis.set_major_formatter(PercentFormatter(1))
    return _with_legend(figure, list(axes))


def _with_legend(figure: Figure, axes: list[Axes]) -> Figure:
    lines = {str(line.get_label()): line for panel in axes for line in panel.lines}
    figures.legend(figure, list(lines.values()))
    return figure

"""Pictures of marriage data and fits. Each function returns a matplotlib figure.

``table`` is the result of `compare`.
"""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from uncounted.estimates import DEFAULT_LEVEL, tails
from uncounted.inference.fit import Fit
from uncounted.margins import Estimates
from uncounted.nuptiality.data import LAST_AGE, Marriages
from uncounted.report import figures
from uncounted.report.figures import COLOURS, GREY, INK, NAMED_STRATA, PALE, PALETTE
from uncounted.report.study_figure import simulation_study as simulation_study
from uncounted.strata import Strata

_CURVES = {"coale-mcneil": PALETTE[0], "smooth": PALETTE[1], "coale-mcneil-ml": PALETTE[5]}
Panels = Mapping[str, tuple[Estimates, Estimates | None, np.ndarray]]
"""By title: the table's numbers for each value, the model's, and which of those are forecasts."""

_TABLE: dict = {"color": COLOURS["classical"], "mfc": "none", "ms": 4, "label": "table"}


def single(data: Marriages, table: pd.DataFrame) -> Figure:
    """The share still single: the data, and each curve with its band and any forecast."""
    figure, (panel,) = figures.canvas(3.9)
    seen = table[(table["quantity"] == "single") & (table["method"] == "table")]
    ages = seen["index"].to_numpy(dtype=float)
    panel.vlines(ages, seen["lower"], seen["upper"], INK, lw=0.7, zorder=4)
    handles = panel.plot(ages, seen["estimate"], "o", color=INK, ms=3, label="table", zorder=4)
    handles += _draw_curves(panel, data, table, "single", 0)
    panel.set(ylim=(0, 1.02), ylabel="Still single")
    figures.legend(figure, handles)
    return figure


def by_age(data: Marriages, table: pd.DataFrame) -> Figure:
    """Marriages, and the probability of marrying, in each year of age."""
    figure, panels = figures.canvas(3.4, columns=2)
    widths, names = data.end - data.start, ("Marrying at this age", "Probability, if single")
    for panel, quantity, name in zip(panels, ("marriages", "probability"), names, strict=True):
        handles: list[Any] = []
        rows = table[table["quantity"] == quantity]
        if len(seen := rows.loc[rows["method"] == "table", "estimate"].to_numpy()):
            yearly = seen / widths if quantity == "marriages" else 1 - (1 - seen) ** (1 / widths)
            edges = np.append(data.start, data.end[-1])
            handles.append(panel.stairs(yearly, edges, fill=True, color="#c4ccd4", label="table"))
        handles += _draw_curves(panel, data, table, quantity, 0.5)
        panel.set(ylabel=name, ylim=(0, min(panel.get_ylim()[1], 1)))
    figures.legend(figure, handles)
    return figure


def _draw_curves(
    panel: Axes, data: Marriages, table: pd.DataFrame, quantity: str, offset: float
) -> list[Any]:
    handles = []
    rows = table[(table["quantity"] == quantity) & table["index"].isin(data.ages.tolist())]
    for method, colour in figures.curve_colours(table, _CURVES).items():
        if (curve := rows[rows["method"] == method]).empty:
            continue
        ages = curve["index"].to_numpy(dtype=float) + offset
        is_classical = method == "coale-mcneil-ml"
        style: dict[str, Any] = {"ls": "--", "lw": 1} if is_classical else {"lw": 1.8}
        handles += panel.plot(ages, curve["estimate"], color=colour, label=method, **style)
        if not is_classical:
            panel.fill_between(ages, curve["lower"], curve["upper"], color=colour, alpha=0.2, lw=0)
    if data.is_forecast:
        panel.axvspan(data.last_age, LAST_AGE, color=PALE, alpha=0.4, lw=0, zorder=0)
        panel.text(
            LAST_AGE - 0.5,
            0.97,
            "forecast",
            transform=panel.get_xaxis_transform(),
            ha="right",
            va="top",
            color=GREY,
        )
    panel.set_xlabel("Age")
    panel.yaxis.set_major_formatter(ticker.FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    return handles


def predictive(
    *fits: Fit, group: Literal["posterior", "prior"] = "posterior", level: float = DEFAULT_LEVEL
) -> Figure:
    """Each row's share married against what a model simulates, with a panel for each model.

    The scale is a square root, so that the ages with few marriages can be judged too.
    """
    observed, replicated = figures.replicates(fits, group, "married")
    data = fits[0].data

    def share(married: np.ndarray) -> np.ndarray:
        if data.form == "status":
            return (1 - married / data.people).clip(0)
        return 1 - (1 - married / data.people).clip(0) ** (1 / (data.end - data.start))

    figure, panels = figures.canvas(3.4, columns=len(fits), sharey=True)
    ages, seen = (data.start + data.end) / 2, share(observed.to_numpy())
    for panel, (model, draws) in zip(panels, replicated.items(), strict=True):
        lower, upper = np.quantile(share(draws.to_numpy()), tails(level), axis=(0, 1))
        widths = data.end - data.start - 0.2
        panel.bar(
            ages, upper - lower, widths, lower, color=_CURVES.get(model, PALETTE[4]), alpha=0.3
        )
        # Weighted counts are fractional, and within half a person of a replicate is no misfit.
        fewest, most = draws.quantile(tails(level), ("chain", "draw")).to_numpy()
        outside = (data.married < fewest - 0.5) | (data.married > most + 0.5)
        colours = np.where(outside, COLOURS["classical"], INK).tolist()
        panel.scatter(ages, seen, np.where(outside, 26, 9), colours, zorder=3, clip_on=False)
        panel.set_yscale("function", functions=(lambda y: np.sqrt(np.maximum(y, 0)), np.square))
        panel.set_title(model, fontsize=10, loc="left")
        panel.set_xlabel("Age")
    top = min(1, 1.1 * max(panel.dataLim.ymax for panel in panels))
    ticks = [tick for tick in (0, 0.01, 0.05, 0.1, 0.2, 0.4, 0.7, 1) if tick <= top]
    panels[0].set_yticks(ticks, [f"{tick:.0%}" for tick in ticks])
    name = "Still single" if data.form == "status" else "Probability of marrying, a year"
    panels[0].set(ylim=(0, top), ylabel=name)
    return figure


def trend(strata: Strata, panels: Panels, method: str) -> Figure:
    figure, axes = figures.canvas(3.8, columns=2)
    times, blue = np.array(strata.times), COLOURS["bayesian"]
    for panel, (title, (table, model, forecast)) in zip(axes, panels.items(), strict=True):
        panel.plot(times, table.estimate, "s", **_TABLE)
        if model is not None:
            median = model.estimate
            panel.fill_between(times, model.lower, model.upper, color=blue, alpha=0.2, lw=0)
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


def rounds(strata: Strata, panels: Mapping[str, Estimates]) -> Figure:
    figure, axes = figures.canvas(3.4, columns=len(panels))
    times, step = np.array(strata.times), 1 + len(strata.times) // 7
    for panel, (title, table) in zip(axes, panels.items(), strict=True):
        panel.vlines(times, table.lower, table.upper, COLOURS["classical"], lw=1.2)
        panel.plot(times, table.estimate, "s-", color=COLOURS["classical"], ms=4, lw=0.8)
        panel.set_xticks(times[::step], [figures.plain(v, 9) for v in strata.levels[-1][::step]])
        panel.grid(axis="y", color=PALE, lw=0.6)
        panel.set(xlabel=figures.plain(strata.columns[-1]), title=title.capitalize(), ylim=0)
        panel.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def levels(strata: Strata, column: int, panels: Panels, method: str) -> Figure:
    names = strata.levels[column]
    figure, axes = figures.canvas(1.6 + 0.24 * min(len(names), NAMED_STRATA), columns=2)
    table, model, _ = next(iter(panels.values()))
    order, y = np.argsort(-(model or table).estimate), np.arange(len(names))
    for panel, (title, (table, model, _)) in zip(axes, panels.items(), strict=True):
        panel.plot(table.estimate[order], y, "s", **_TABLE)
        lead, kind = (table, "classical") if model is None else (model, "bayesian")
        panel.hlines(y, lead.lower[order], lead.upper[order], COLOURS[kind], lw=1.2)
        if model is not None:
            panel.plot(model.estimate[order], y, "o", color=COLOURS["bayesian"], ms=4, label=method)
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

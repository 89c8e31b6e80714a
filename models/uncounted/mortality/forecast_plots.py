"""The fan chart of a forecast, and deaths against those expected."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uncounted.estimates import tails
from uncounted.margins import Estimates
from uncounted.mortality.forecast_rows import BASELINES, LEE_CARTER, ExcessRows, ForecastRows
from uncounted.mortality.table_rows import TableRows
from uncounted.report import figures
from uncounted.report.figures import COLOURS, INK, PALE, PALETTE
from uncounted.strata import Strata

MOST_PANELS = 6


def fan(past: TableRows, ahead: ForecastRows) -> Figure:
    """A panel for each place that is highlighted, or else for each set of peers, such as a sex."""
    columns = [c for c in past.plan.within if c in past.strata.unordered]
    panels = {}
    for column, code in (
        each for each in past.plan.highlighted if each[0] in past.strata.unordered
    ):
        by = sorted({column, *columns})
        for codes in (c for c in ahead.strata.groups(by) if c[by.index(column)] == code):
            panels[_title(past.strata, by, codes)] = by, codes
    if not panels:
        panels = {
            _title(past.strata, columns, c): (columns, c) for c in ahead.strata.groups(columns)
        }
    count = min(len(panels), MOST_PANELS)
    figure, axes = figures.canvas(0.8 + 3 * -(-count // 2), -(-count // 2), min(count, 2))
    for panel in axes[count:]:
        panel.remove()
    for panel, (title, (by, codes)) in zip(axes[:count], panels.items(), strict=False):
        x, rows = _series(past.strata, by, codes)
        handles = panel.plot(
            x, past.of_sums["observed"].estimate[rows], "o", color=INK, ms=2.5, label="observed"
        )
        later, future = _series(ahead.strata, by, codes)
        for name in [*ahead.models][:1]:
            panel.plot(x, past.of_sums[name].estimate[rows], color=COLOURS["bayesian"], lw=1)
            for level in (0.5, ahead.level):
                ends = np.quantile(ahead.e[name][:, future], tails(level), axis=0)
                panel.fill_between(later, *ends, color=COLOURS["bayesian"], alpha=0.2, lw=0)
            handles += panel.plot(
                later, ahead.of_sums[name].estimate[future], color=COLOURS["bayesian"], label=name
            )
        if np.isfinite((closed := ahead.of_sums[LEE_CARTER].take(future)).estimate).any():
            handles += _dashed(panel, later, closed, COLOURS["classical"], LEE_CARTER)
        _frame(panel, past.strata, title, f"Life expectancy at age {past.first_age}")
    figures.legend(figure, handles)
    return figure


def excess(rows: ExcessRows, method: str) -> Figure:
    base, period = rows.base.strata, len(rows.strata.columns) - 1
    figure, (panel,) = figures.canvas(3.8)
    places, later = rows.strata.margins(period), np.unique(rows.strata.time)
    deaths = np.append(
        np.bincount(base.codes[:, -1], rows.base.deaths.sum(axis=1)), rows.deaths[places]
    )
    handles = panel.plot([*base.times, *later], deaths, "o-", color=INK, ms=4, lw=1, label="deaths")
    found, colour = rows.found["expected_deaths", method].take(places), COLOURS[rows.kinds[method]]
    panel.bar(
        later,
        found.upper - found.lower,
        0.8 * np.diff(base.times).min(),
        found.lower,
        color=colour,
        alpha=0.2,
    )
    handles += panel.plot(later, found.estimate, "D-", color=colour, ms=4, label=method)
    for other, colour, marker in zip(BASELINES, (PALETTE[2], PALETTE[5]), "^s", strict=True):
        if other != method:
            y = rows.found["expected_deaths", other].estimate[places]
            handles += panel.plot(later, y, f"{marker}--", color=colour, ms=3.5, lw=1, label=other)
    panel.use_sticky_edges = False
    panel.autoscale()
    panel.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    _frame(panel, base, "", "Deaths")
    figures.legend(figure, handles)
    return figure


def _title(strata: Strata, by: list[int], codes: tuple[int, ...]) -> str:
    return ", ".join((strata.label(by, codes) or {}).values())


def _series(strata: Strata, by: list[int], codes: tuple[int, ...]) -> tuple[np.ndarray, list[int]]:
    """The times and rows of these strata's sum in each period."""
    sums = strata.by_period(strata.groups(by)[codes])
    rows = {period: strata.rows[each] for period, each in sums.items() if each in strata.rows}
    return np.array(strata.times)[[*rows]], [*rows.values()]


def _dashed(panel: Axes, x: np.ndarray, found: Estimates, colour: str, label: str) -> list[Any]:
    panel.plot(x, np.column_stack([found.lower, found.upper]), ":", color=colour, lw=0.9)
    return panel.plot(x, found.estimate, "--", color=colour, lw=1.2, label=label)


def _frame(panel: Axes, strata: Strata, title: str, axis: str) -> None:
    panel.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    panel.grid(axis="y", color=PALE, lw=0.6)
    panel.set(xlabel=figures.plain(strata.columns[-1]), ylabel=axis)
    panel.set_title(figures.plain(title), fontsize=10, loc="left")

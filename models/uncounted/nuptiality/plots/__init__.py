"""Pictures of marriage data and fits. Each function returns a matplotlib figure.

``table`` is the result of `compare`.
"""

from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uncounted.estimates import DEFAULT_LEVEL, tails
from uncounted.inference.fit import Fit
from uncounted.nuptiality.data import LAST_AGE, Marriages
from uncounted.report import figures
from uncounted.report.figures import COLOURS, GREY, INK, PALE, PALETTE

_CURVES = {"coale-mcneil": PALETTE[0], "smooth": PALETTE[1], "coale-mcneil-ml": PALETTE[5]}


def single(data: Marriages, table: pd.DataFrame) -> Figure:
    """The share still single: the data, and each curve with its band and any forecast.

    Parameters
    ----------
    data : Marriages
        From `read`.
    table : DataFrame
        From `compare`.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from uncounted import nuptiality
    >>> data = nuptiality.example()
    >>> nuptiality.plots.single(data, nuptiality.compare(data)).axes[0].get_ylabel()
    'Still single'
    """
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
    """Marriages, and the probability of marrying, in each year of age.

    Parameters
    ----------
    data : Marriages
        From `read`.
    table : DataFrame
        From `compare`.

    Returns
    -------
    Figure
        With a panel for each.

    Examples
    --------
    >>> from uncounted import nuptiality
    >>> data = nuptiality.example()
    >>> nuptiality.plots.by_age(data, nuptiality.compare(data)).axes[1].get_ylabel()
    'Probability, if single'
    """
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
        ages, is_classical = (
            curve["index"].to_numpy(dtype=float) + offset,
            method == "coale-mcneil-ml",
        )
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

    Parameters
    ----------
    *fits : Fit
        Each is checked against its own data.
    group : str, default "posterior"
        Or ``"prior"``, for fits made with ``prior_predictive=True``.
    level : float, default 0.95
        Of every interval.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from uncounted import nuptiality
    >>> data = nuptiality.example()
    >>> fit = nuptiality.fit(data, progress=False)
    >>> nuptiality.plots.predictive(fit).axes[0].get_xlabel()
    'Age'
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

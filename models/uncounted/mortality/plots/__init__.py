"""Pictures of mortality data and fits. Each function returns a matplotlib figure."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import logit

from uncounted import words
from uncounted.errors import InputError
from uncounted.estimates import DEFAULT_LEVEL, tails
from uncounted.inference.fit import Fit
from uncounted.mortality import arithmetic
from uncounted.mortality.data import Schedule
from uncounted.mortality.quantities import has_change_point
from uncounted.report import figures
from uncounted.report.figures import GREY, INK, PALE, PALETTE

_COLOURS = {
    "change-point": PALETTE[0],
    "segmented-bayes": PALETTE[1],
    "segmented": PALETTE[5],
    "heligman-pollard": PALETTE[2],
}
_YOUTH = 35


def curves(data: Schedule, table: pd.DataFrame) -> Figure:
    """logit q by age, with a closer look at the young ages where the methods differ.

    Parameters
    ----------
    data : Schedule
        From `read`.
    table : DataFrame
        From `compare`.

    Returns
    -------
    Figure
        With one panel alone if the table starts at 20 or later.

    Examples
    --------
    >>> from uncounted import mortality
    >>> data = mortality.example()
    >>> figure = mortality.plots.curves(data, mortality.compare(data))
    >>> figure.axes[0].get_ylabel()
    'logit q'
    """
    zoom, colours = data.starts[0] < 20, figures.curve_colours(table, _COLOURS)
    figure, panels = figures.canvas(4.0, columns=1 + zoom, width_ratios=[3, 2][: 1 + zoom])
    for panel, oldest in zip(panels, (data.open_age, _YOUTH + 1), strict=False):
        handles = _draw_data(panel, data, oldest)
        shown = data.logits[data.midpoints < oldest]
        span = [np.nanmin(shown), np.nanmax(shown)]
        for position, (method, rows) in enumerate(_fitted(data, table).items()):
            rows = logit(rows[rows.index < oldest])
            colour, first = colours[method], position == 0
            style: dict[str, Any] = {"lw": 1.8, "zorder": 4} if first else {"lw": 1.0, "zorder": 3}
            handles += panel.plot(rows["estimate"], color=colour, label=method, **style)
            if first:
                panel.fill_between(
                    rows.index, rows["lower"], rows["upper"], color=colour, alpha=0.22, lw=0
                )
                span += [rows["estimate"].min() - 0.5, rows["estimate"].max()]
        panel.set(xlabel="Age", ylim=(max(min(span), -15) - 0.3, max(span) + 0.4))
    panels[0].set_ylabel("logit q")
    figures.legend(figure, handles, columns=6)
    return figure


def methods(data: Schedule, table: pd.DataFrame) -> Figure:
    """Life expectancy at the first age, and the mean relative error, by method.

    Parameters
    ----------
    data : Schedule
        From `read`.
    table : DataFrame
        From `compare`.

    Returns
    -------
    Figure
        With a panel for each measure.

    Examples
    --------
    >>> from uncounted import mortality
    >>> data = mortality.example()
    >>> figure = mortality.plots.methods(data, mortality.compare(data))
    >>> figure.axes[0].get_xlabel()
    'Life expectancy at age 0'
    """
    first = int(data.starts[0])
    chosen = table[(table["quantity"] == "e") & (table["index"] == first)].dropna(subset="estimate")
    rows = figures.rows_by_method(chosen)
    figure, (left, right) = figures.canvas(1.1 + 0.34 * len(rows), columns=2, width_ratios=[5, 2])
    ends = chosen[["estimate", "lower", "upper"]].stack()
    figures.count_axis(left, "x", ends.min(), ends.max())
    figures.legend(figure, figures.intervals(left, rows, words.decimals(2)))
    left.set_xlabel(f"Life expectancy at age {first}")

    errors = table[table["quantity"] == "mre"].set_index("method")["estimate"].reindex(list(rows))
    colours = [figures.COLOURS[kind] for kind, _ in rows.values()]
    bars = right.barh(range(len(rows)), errors.fillna(0), 0.55, color=colours)
    right.bar_label(bars, [f"{e:.4f}" if e >= 0 else "" for e in errors], fontsize=9, padding=3)
    figures.label_rows(right, [""] * len(rows))
    right.set(xlabel="MRE", xticks=[], xlim=(0, 1.6 * errors.fillna(1e-9).max()))
    return figure


def change_point(table: pd.DataFrame, *fits: Fit) -> Figure:
    """The posterior probability of each change point, with the paper's estimate.

    Parameters
    ----------
    table : DataFrame
        From `compare`.
    *fits : Fit
        Of models that have a change point.

    Returns
    -------
    Figure
        With a panel for each fit.

    Examples
    --------
    >>> from uncounted import mortality
    >>> data = mortality.example()
    >>> fit = mortality.fit(data, sampler="laplace", progress=False)
    >>> figure = mortality.plots.change_point(mortality.compare(data, fit), fit)
    >>> figure.axes[0].get_title()
    'change-point'
    """
    if not fits or any(not has_change_point(fit) for fit in fits):
        raise InputError("This needs fits that have a change point.")
    figure, panels = figures.canvas(2.5, columns=len(fits), sharex=True)
    paper = table.query("quantity == 'change_point' and method == 'segmented'")["estimate"].item()
    for panel, fit in zip(panels, fits, strict=True):
        chances = fit.posterior["change_point_probability"].mean(("chain", "draw"))
        panel.bar(chances["k"], chances, 0.8, color=_colour(fit))
        panel.set_title(fit.name, fontsize=10)
        panel.set_xlabel("Age")
        panel.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        line = panel.axvline(paper, color=_COLOURS["segmented"], ls="--", label="segmented")
    panels[0].set_ylabel("Probability")
    if np.isfinite(paper):
        figures.legend(figure, [line])
    return figure


def residuals(
    data: Schedule, table: pd.DataFrame, *fits: Fit, level: float = DEFAULT_LEVEL
) -> Figure:
    """One panel a curve. For counts, a residual is near standard normal if deaths are Poisson.

    Parameters
    ----------
    data : Schedule
        From `read`.
    table : DataFrame
        From `compare`.
    *fits : Fit
        Each gets the band of its posterior predictive residuals.
    level : float, default 0.95
        Of the bands.

    Returns
    -------
    Figure
        Residuals by age.

    Examples
    --------
    >>> from uncounted import mortality
    >>> data = mortality.example()
    >>> figure = mortality.plots.residuals(data, mortality.compare(data))
    >>> figure.axes[0].get_title(loc="left")
    'segmented'
    """
    fitted, colours = _fitted(data, table), figures.curve_colours(table, _COLOURS)
    by_model = {fit.name: fit for fit in fits}
    names = [name for name in fitted if name in by_model or name == "segmented"] or list(fitted)
    figure, panels = figures.canvas(0.7 + 1.5 * max(len(names), 1), max(len(names), 1), sharex=True)
    ages, raw = data.midpoints[data.informative], data.observations
    variable = "deaths" if data.has_counts else "logit_q"
    for panel, name in zip(panels, names, strict=False):
        q = fitted[name]["estimate"].to_numpy()
        panel.plot(ages, _residuals(data, q, raw), "o", color=colours[name], ms=3)
        if name in by_model and by_model[name].predicts(variable):
            replicated = by_model[name].idata["posterior_predictive"].to_dataset()[variable]
            band = _residuals(data, q, replicated.quantile(tails(level), ("chain", "draw")).values)
            panel.fill_between(ages, *band, color=PALE, lw=0, zorder=0)
        panel.axhline(0, color=GREY, lw=0.8)
        panel.set_title(name, fontsize=10, loc="left")
    panels[-1].set_xlabel("Age")
    figure.supylabel("Anscombe residual" if data.has_counts else "Residual in logit q", fontsize=10)
    return figure


def prior_curves(*fits: Fit) -> Figure:
    """Forty curves from each prior, with the data.

    Parameters
    ----------
    *fits : Fit
        Made with ``prior_predictive=True``.

    Returns
    -------
    Figure
        With a panel for each fit.

    Examples
    --------
    >>> from uncounted import mortality
    >>> data = mortality.example()
    >>> fit = mortality.fit(data, sampler="laplace", progress=False, prior_predictive=True)
    >>> mortality.plots.prior_curves(fit).axes[0].get_title()
    'change-point'
    """
    if not fits or any("prior" not in fit.idata.children for fit in fits):
        raise InputError("This needs fits made with prior_predictive=True.")
    figure, panels = figures.canvas(3.0, columns=len(fits))
    for panel, fit in zip(panels, fits, strict=True):
        q = fit.idata["prior"]["q"].isel(chain=0, draw=slice(40), age=slice(-1))
        panel.plot(q["age"], logit(q.to_numpy().T), color=_colour(fit), alpha=0.3, lw=0.8)
        _draw_data(panel, fit.data, fit.data.open_age)
        panel.set_title(fit.name, fontsize=10)
        panel.set_xlabel("Age")
    panels[0].set_ylabel("logit q")
    return figure


def _colour(fit: Fit) -> str:
    return _COLOURS.get(fit.model, PALETTE[4])


def _fitted(data: Schedule, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The closed-age q of each method that is drawn."""
    q = table[table["quantity"] == "q"].astype({"index": int})
    q = q[q["index"] < data.open_age].set_index("index")
    drawn = figures.curve_colours(table, _COLOURS)
    found = {m: q.loc[q["method"] == m, ["estimate", "lower", "upper"]] for m in drawn}
    return {method: rows for method, rows in found.items() if len(rows)}


def _draw_data(panel: Axes, data: Schedule, oldest: int) -> list[Any]:
    """An age with no deaths has no logit, and is drawn where half a death would put it."""
    shown, zero = data.midpoints < oldest, data.rate[:-1] == 0
    handles: list[Any] = []
    if (hidden := shown & (data.withheld[:-1] > 0)).any():
        low, high = (data.at(side).logits[hidden] for side in (-1, 1))
        x = data.midpoints[hidden]
        handles.append(panel.vlines(x, low, high, color=INK, lw=0.7, alpha=0.4, label="withheld"))
        shown &= ~hidden
    for rows, marker, label in ((shown & ~zero, "o", "data"), (shown & zero, "v", "no deaths")):
        if np.isfinite(data.logits[rows]).any():
            face = INK if marker == "o" else "none"
            x, y = data.midpoints[rows], data.logits[rows]
            handles += panel.plot(
                x,
                y,
                marker,
                color=INK,
                mfc=face,
                ms=2.2 if marker == "o" else 4,
                mew=0.6,
                label=label,
                zorder=5,
            )
    return handles


def _residuals(data: Schedule, q: np.ndarray, values: np.ndarray) -> np.ndarray:
    known = np.isfinite(data.logits)
    if not data.has_counts:
        return values - data.group_logits(q)[known]
    expected = (data.exposure[:-1] * (data.weights @ arithmetic.rate(q, data.a)))[known]
    return 1.5 * (values ** (2 / 3) - expected ** (2 / 3)) / expected ** (1 / 6)

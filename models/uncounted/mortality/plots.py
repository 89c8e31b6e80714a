"""Pictures of mortality data and fits. Each function returns a matplotlib figure.

A ``table`` is from `compare`. A picture of the prior needs fits with ``prior_predictive=True``.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import logit, ndtri

from uncounted import words
from uncounted.errors import InputError
from uncounted.estimates import DEFAULT_LEVEL, tails
from uncounted.inference.fit import Fit
from uncounted.margins import Estimates
from uncounted.mortality import arithmetic
from uncounted.mortality.data import Schedule, Schedules
from uncounted.mortality.models.pooled import FEW_LEVELS
from uncounted.mortality.quantities import has_change_point
from uncounted.report import figures, strata_figures
from uncounted.report.figures import COLOURS, GREY, INK, PALE, PALETTE
from uncounted.report.study_figure import simulation_study as simulation_study

_COLOURS = {
    "change-point": PALETTE[0],
    "segmented-bayes": PALETTE[1],
    "segmented": PALETTE[5],
    "heligman-pollard": PALETTE[2],
}
_YOUTH = 35

Named = Sequence[tuple[int, int]]
"""The columns and codes of the places to highlight."""


def curves(data: Schedule, table: pd.DataFrame) -> Figure:
    """logit q by age, with a closer look at the young ages where the methods differ."""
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
    """Life expectancy at the first age, and the mean relative error, by method."""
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
    """The posterior probability of each change point, with the paper's estimate."""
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

    Each fit gets the band of its posterior predictive residuals.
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
    """Forty curves from each prior, with the data."""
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


def by_size(
    data: Schedules, raw: Estimates, e: Estimates | None, method: str, named: Named
) -> Figure:
    """Raw and modelled life expectancy against person-years, with a line that joins the two."""
    groups, size, n = _panels(data), data.exposure.sum(axis=1), len(data.strata)
    figure, panels = figures.canvas(4.0, columns=len(groups), sharey=True)
    dot = float(np.clip(1500 / n, 4, 18))
    for panel, (title, member) in zip(panels, groups.items(), strict=True):
        shown = np.flatnonzero(member & (size > 0))
        style: dict[str, Any] = {"lw": 0, "alpha": 0.8, "rasterized": n > 2000}
        handles = [
            panel.scatter(
                size[shown],
                raw.estimate[shown],
                dot,
                COLOURS["classical"],
                marker="s",
                label="observed",
                **style,
            )
        ]
        if e is not None:
            panel.vlines(
                size[shown],
                raw.estimate[shown],
                e.estimate[shown],
                PALE,
                lw=0.7,
                zorder=0,
                rasterized=n > 2000,
            )
            handles.append(
                panel.scatter(
                    size[shown], e.estimate[shown], dot, COLOURS["bayesian"], label=method, **style
                )
            )
        for column, code in named:
            own = shown[data.strata.codes[shown, column] == code]
            name = data.strata.levels[column][code]
            figures.highlight(panel, size[own], (e or raw).estimate[own], name)
        figures.count_axis(panel, "x", size[size > 0].min(), size.max())
        panel.locator_params(
            axis="x", **({"subs": (1, 3)} if panel.get_xscale() == "log" else {"nbins": 4})
        )
        panel.set_xlabel("Person-years")
        panel.set_title(figures.plain(title), fontsize=10, loc="left")
    panels[0].set_ylabel(_axis_name(data))
    figures.legend(figure, handles)
    return figure


def trends(
    data: Schedules, raw: Estimates, e: Estimates | None, method: str, named: Named
) -> Figure:
    """A panel for each sex, or the like, with a thin line for each series of its strata. The
    estimates are by row of ``strata.members``."""
    strata, lead, groups = data.strata, raw if e is None else e, _panels(data)
    times, period = np.array(strata.times), len(strata.columns) - 1
    figure, panels = figures.canvas(3.8 if len(groups) == 1 else 3.0 * len(groups), len(groups))
    marked = [strata.levels[column][code] for column, code in named]
    for panel, (title, member) in zip(panels, groups.items(), strict=True):
        own = np.flatnonzero(member)
        varying = [c for c in strata.unordered if np.ptp(strata.codes[own, c])]
        for column in [*varying]:  # A district needs no region's name beside its own.
            if strata.determines([c for c in varying if c != column], column):
                varying.remove(column)
        series: dict[str, np.ndarray] = {}
        for row in own if varying else ():
            name = ", ".join(strata.levels[c][strata.codes[row, c]] for c in varying)
            line = series.setdefault(name, np.full(len(times), np.nan))
            line[strata.codes[row, period]] = lead.estimate[row]

        # Unless they are peers, a panel's strata may have no sum.
        sums = {
            t: strata.rows[s] for t, s in strata.by_period(tuple(own)).items() if s in strata.rows
        }
        x, rows = times[[*sums]], [*sums.values()]
        panel.fill_between(
            x, lead.lower[rows], lead.upper[rows], color=PALETTE[0], alpha=0.25, lw=0
        )
        handles = panel.plot(
            x, lead.estimate[rows], color=PALETTE[0], lw=2, label=f"all, by {method}"
        )
        if e is not None:
            style: dict[str, Any] = {"color": COLOURS["classical"], "ms": 3}
            handles += panel.plot(x, raw.estimate[rows], "s", label="all, observed", **style)
        chosen = [name for name in series if name in marked or {*name.split(", ")} & {*marked}]
        strata_figures.lines(panel, times, series, chosen)
        step = -(-len(times) // 10)
        panel.set_xticks(times[::step], [figures.plain(x, 10) for x in strata.levels[-1][::step]])
        panel.set_ylabel(_axis_name(data))
        panel.set_title(figures.plain(title), fontsize=10, loc="left")
    panels[-1].set_xlabel(figures.plain(strata.columns[-1]))
    figures.legend(figure, handles)
    return figure


def contributions(parts: Mapping[str, Estimates], shown: Mapping[str, int], method: str) -> Figure:
    """A panel for each of the differences ``shown``, by its title and row."""
    figure, panels = figures.canvas(0.6 + 2.2 * len(shown), len(shown), sharex=True)
    ages = np.array(parts[method].index)
    widths = np.diff(ages, append=2 * ages[-1] - ages[-2])
    for panel, (title, row) in zip(panels, shown.items(), strict=True):
        (estimate, _, lower, upper), raw = (
            parts[m].numbers[row].values.T for m in (method, "observed")
        )
        middle, colour = (
            ages + widths / 2,
            COLOURS["classical" if method == "observed" else "bayesian"],
        )
        handles: list[Any] = [
            panel.bar(middle, estimate, 0.85 * widths, color=colour, alpha=0.6, label=method)
        ]
        if method != "observed":
            panel.vlines(middle, lower, upper, INK, lw=0.7)
            handles += panel.plot(
                middle, raw[0], "s", color=COLOURS["classical"], ms=2.5, label="observed"
            )
        panel.axhline(0, color=GREY, lw=0.8)
        panel.set_ylabel("Years")
        panel.set_title(figures.plain(title, 80), fontsize=10, loc="left")
    panels[-1].set_xlabel(f"Age. The last bar is {ages[-1]}+.")
    figures.legend(figure, handles)
    return figure


def residuals_by_stratum(*fits: Fit, level: float) -> Figure:
    """Each stratum's deaths, less the mean of their replicates, over the replicates' sd."""
    observed, replicated = figures.replicates(fits, "posterior", "deaths")
    figure, panels = figures.canvas(2.8, columns=len(fits), sharey=True)
    for panel, (name, draws) in zip(panels, replicated.items(), strict=True):
        mean, sd = draws.mean(("chain", "draw")).values, draws.std(("chain", "draw")).values
        shown = sd > 0
        panel.scatter(
            mean[shown],
            (observed.values - mean)[shown] / sd[shown],
            5,
            INK,
            lw=0,
            rasterized=len(sd) > 2000,
        )
        panel.axhspan(*ndtri(tails(level)), color=PALE, lw=0, zorder=0)
        figures.count_axis(panel, "x", mean[shown].min(), mean.max())
        panel.set_xlabel("Deaths expected")
        panel.set_title(name, fontsize=10, loc="left")
    panels[0].set_ylabel("Residual")
    return figure


def _panels(data: Schedules) -> dict[str, np.ndarray]:
    """The strata by the first column of two or three values, such as sex, if there is one."""
    strata = data.strata
    for column in strata.unordered if len(strata.columns) > 1 else ():
        if 1 < len(levels := strata.levels[column]) <= FEW_LEVELS:
            return {level: strata.codes[:, column] == code for code, level in enumerate(levels)}
    return {"": np.full(len(strata), True)}


def _axis_name(data: Schedules) -> str:
    return f"Life expectancy at age {data.starts[0]}"

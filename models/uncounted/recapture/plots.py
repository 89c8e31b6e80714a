"""Pictures of capture-recapture data and fits. Each function returns a matplotlib figure.

A ``table`` is from `compare`. A picture of the prior needs fits with ``prior_predictive=True``.
"""

from itertools import cycle
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import ticker
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.ndimage import gaussian_filter1d

from uncounted import words
from uncounted.errors import InputError
from uncounted.estimates import DEFAULT_LEVEL, tails
from uncounted.inference.fit import Fit
from uncounted.margins import Estimates
from uncounted.recapture import quantities
from uncounted.recapture.data import Lists, observed_counts
from uncounted.recapture.models.priors import log_factor
from uncounted.recapture.stratified import StratifiedLists
from uncounted.report import figures
from uncounted.report.figures import COLOURS, GREY, INK, PALE, PALETTE
from uncounted.report.study_figure import simulation_study as simulation_study

MAX_PATTERNS = 20
FEW_STRATA = 60


def overlap(data: Lists) -> Figure:
    """The commonest patterns of membership as bars, over a grid that marks their lists."""
    order = np.argsort(-data.counts, kind="stable")[:MAX_PATTERNS]
    counts, histories = data.counts[order], data.histories[order]
    places, n_lists = np.arange(len(order)), len(data.names)
    figure, (bars, grid) = figures.canvas(
        2.3 + 0.24 * n_lists, rows=2, sharex=True, height_ratios=[2, 0.24 * n_lists]
    )
    labels = [words.whole(count) for count in counts]
    crowded = len(order) * len(labels[0]) > 80
    drawn = bars.bar(places, counts, 0.7, color=PALETTE[0])
    bars.bar_label(drawn, labels, fontsize=8.5, padding=2, rotation=90 if crowded else 0)
    bars.spines["left"].set_visible(False)
    bars.tick_params(length=0)
    bars.set(yticks=[], xticks=[], ylim=(0, counts[0] * (1.35 if crowded else 1.12)))
    for place, history in zip(places, histories, strict=True):
        listed = np.flatnonzero(history)
        grid.plot([place] * n_lists, range(n_lists), "o", color=PALE)
        grid.plot([place] * len(listed), listed, "o-", color=INK)
    figures.label_rows(grid, data.names)
    grid.spines["bottom"].set_visible(False)
    if rest := data.seen - counts.sum():
        patterns = len(data.counts) - len(order)
        grid.set_xlabel(f"Not shown: {rest:,} people with {patterns:,} rarer patterns", fontsize=9)
    return figure


def totals(data: Lists, table: pd.DataFrame, *fits: Fit) -> Figure:
    """Every total in ``table``, from `compare`, with each fit's posterior behind its row."""
    chosen = table[table["quantity"] == "total"].dropna(subset="estimate")
    if len(data.names) > 2:
        chosen = chosen[chosen["index"].isna()]
    rows = figures.rows_by_method(chosen)
    figure, (panel,) = figures.canvas(1.2 + 0.38 * len(rows))
    # An unstable estimator's limit can be so far out that it would flatten all the other rows.
    points = [data.seen, *chosen["estimate"]]
    limits = chosen["upper"].dropna()
    high = max(data.seen + 5, *points, *limits[limits <= 5 * max(points)])
    figures.count_axis(panel, "x", data.seen, high)
    handles = figures.intervals(panel, rows, words.whole)

    left, right = panel.get_xlim()
    edges = np.geomspace(max(left, 0.5), right, 400)
    for fit in fits:
        for method, name in ((fit.name, "total"), (f"{fit.name}-strict", "total_strict")):
            if name in fit.posterior and method in rows:
                row = list(rows).index(method)
                x, height = _density(fit.posterior[name].to_numpy().ravel(), edges, data.seen)
                panel.fill_between(x, row, row - 0.62 * height, color=PALETTE[0], alpha=0.25, lw=0)
    handles.append(panel.axvline(data.seen, color=GREY, ls="--", lw=1, label=f"{data.seen:,} seen"))
    panel.set_xlabel("Total" + (" (log scale)" if panel.get_xscale() == "log" else ""))
    figures.legend(figure, handles)
    return figure


def sensitivity(data: Lists, *fits: Fit, level: float = DEFAULT_LEVEL) -> Figure:
    """The total as the factor xi on the odds of being missed moves away from 1.

    Each fit, of ``dirichlet`` or ``loglinear``, gets a panel.
    """
    if not fits or any("sensitivity" not in fit.priors for fit in fits):
        raise InputError("Only dirichlet and loglinear fits have a sensitivity factor.")
    spread = max(abs(mean) + 1.96 * sd for mean, sd in (log_factor(fit.priors) for fit in fits))
    reach = min(max(1.2 * spread, np.log(4)), np.log(1000))
    factors = np.exp(np.linspace(-reach, reach, 41))
    figure, panels = figures.canvas(3.2, columns=len(fits))
    for panel, fit in zip(panels, fits, strict=True):
        odds = fit.posterior["odds_strict"].to_numpy().ravel()
        missed = (
            quantities.draw_missed(data.seen, factor * odds, np.random.default_rng(fit.seed))
            for factor in factors
        )
        lower, median, upper = np.transpose(
            [data.seen + np.quantile(m, np.insert(tails(level), 1, 0.5)) for m in missed]
        )
        mean, sd = log_factor(fit.priors)
        limits = np.exp(mean + np.array([-1.96, 1.96]) * sd)
        handles = [
            *panel.plot(factors, median, color=PALETTE[0], label="total"),
            panel.axhline(data.seen, color=GREY, ls="--", lw=1, label=f"{data.seen:,} seen"),
            panel.axvspan(*limits, color=PALE, alpha=0.5, lw=0, zorder=0, label="95% of the prior"),
        ]
        panel.fill_between(factors, lower, upper, color=PALETTE[0], alpha=0.2, lw=0)
        panel.axvline(1, color=GREY, lw=0.8)
        panel.set_xscale("log", base=2)
        panel.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.3g}"))
        panel.set(xlim=factors[[0, -1]], xlabel="Factor on the odds of being missed")
        panel.set_title(fit.name, fontsize=10)
        figures.count_axis(panel, "y", data.seen, upper.max())
    figures.legend(figure, handles)
    return figure


def predictive(
    *fits: Fit, group: Literal["posterior", "prior"] = "posterior", level: float = DEFAULT_LEVEL
) -> Figure:
    """The observed counts against the tables that each model simulates.

    Where there are many patterns, the commonest are shown and the rest are pooled.
    """
    name = f"{group}_predictive"
    if not fits or not all(fit.predicts("count", group) for fit in fits):
        raise InputError(f"This needs fits with a {name} group; see fit's prior_predictive option.")
    observed = observed_counts(fits[0].data)
    shown = observed["pattern"][np.argsort(-observed.to_numpy(), kind="stable")[:MAX_PATTERNS]]

    def pooled(counts: xr.DataArray) -> xr.DataArray:
        kept = counts.sel(pattern=shown)
        if len(shown) == len(observed):
            return kept
        rest = counts.sum("pattern") - kept.sum("pattern")
        return xr.concat([kept, rest.expand_dims(pattern=["all others"])], "pattern")

    replicated = {fit.name: pooled(fit.idata[name].to_dataset()["count"]) for fit in fits}
    return figures.predictive(pooled(observed), replicated, "People (log scale)", level)


def prior_and_posterior(*fits: Fit) -> Figure:
    """The distribution function of the share missed, before and after the data."""
    if not fits or any("prior" not in fit.idata.children for fit in fits):
        raise InputError("This needs fits made with prior_predictive=True.")
    figure, panels = figures.canvas(2.6, columns=len(fits), sharey=True)
    styles = {"prior": GREY, "posterior": PALETTE[0]}
    chances = np.linspace(0, 1, 201)
    for panel, fit in zip(panels, fits, strict=True):
        for group, colour in styles.items():
            panel.plot(
                np.quantile(fit.idata[group]["missed_share"], chances), chances, color=colour
            )
        panel.set(xlim=(-0.02, 1.02), xlabel="Share missed")
        panel.set_title(fit.name, fontsize=10)
        panel.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    panels[0].set_ylabel("Chance of this or less")
    figures.legend(figure, [Line2D([], [], color=c, label=name) for name, c in styles.items()])
    return figure


def known_sizes(data: Lists, table: pd.DataFrame, *methods: str) -> Figure:
    """Each list's size as estimated from the other lists, over its true size.

    ``table`` is from `compare`, with ``check=True``.
    """
    known = table[table["quantity"] == "known_size"]
    if not methods or not set(methods) <= set(known["method"]):
        raise InputError("This needs a table made with check=True, and some of its methods.")
    figure, (panel,) = figures.canvas(1.2 + (0.16 + 0.14 * len(methods)) * len(data.names))
    colours = cycle(PALETTE[:-1])
    handles, ends = [], [np.array([0.95, 1.05])]
    for position, method in enumerate(methods):
        rows = known[known["method"] == method].set_index("index").loc[list(data.names)]
        ratios = rows[["estimate", "lower", "upper"]].to_numpy().T / data.overlap.sizes
        kind = rows["kind"].iloc[0]
        colour = next(colours) if kind == "bayesian" else figures.COLOURS[kind]
        places = np.arange(len(rows)) + 0.7 * ((position + 0.5) / len(methods) - 0.5)
        panel.hlines(places, ratios[1], ratios[2], colour, lw=1.6)
        handles += panel.plot(
            ratios[0], places, figures.MARKERS[kind], color=colour, ms=4, label=method
        )
        ends.append(ratios[np.isfinite(ratios)])
    handles.append(panel.axvline(1, color=GREY, ls="--", lw=1, label="the truth"))
    shown = np.concatenate(ends)
    figures.count_axis(panel, "x", shown.min(), min(shown.max(), 100))
    figures.label_rows(panel, data.names)
    panel.set_xlabel("Estimated size over true size")
    figures.legend(figure, handles)
    return figure


def _density(draws: np.ndarray, edges: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """A smoothed histogram of whole numbers, scaled to a peak of 1."""
    spread_out = draws + np.linspace(-0.5, 0.5, len(draws))
    heights = np.histogram(spread_out, edges)[0].astype(float)
    quartiles = np.searchsorted(edges, np.quantile(draws, [0.25, 0.75]))
    heights = gaussian_filter1d(heights, max(np.ptp(quartiles) / 8, 1))
    above = edges[:-1] >= floor
    return edges[:-1][above], heights[above] / max(heights.max(), 1e-300)


def by_size(
    data: StratifiedLists,
    placed: np.ndarray,
    closed: Estimates,
    seen: np.ndarray,
    totals: Estimates | None,
    method: str,
) -> Figure:
    """``seen`` includes a stratum's share of the unplaced, which its closed form lacks."""
    figure, (panel,) = figures.canvas(4.2)
    strata = np.flatnonzero(placed[: len(data.strata)])
    is_sparse, x, ratio = (
        len(strata) <= FEW_STRATA,
        placed[strata],
        closed.estimate[strata] / placed[strata],
    )
    style: dict = {"ms": 4.5 if is_sparse else 2.5, "ls": ""}
    handles = panel.plot(
        x, ratio, "s", color=COLOURS["classical"], mfc="none", label="closed form", **style
    )
    if (unanswered := np.isnan(ratio)).any():
        handles += panel.plot(
            x[unanswered], np.ones(unanswered.sum()), "|", color=GREY, label="no closed form"
        )
    shown = [1.5, *ratio[~unanswered]]
    if totals is not None:
        numbers = totals.estimate, totals.lower, totals.upper
        median, lower, upper = (each[strata] / seen[strata] for each in numbers)
        panel.vlines(x, lower, upper, COLOURS["bayesian"], lw=1, alpha=0.45 if is_sparse else 0.08)
        handles += panel.plot(x, median, "o", color=COLOURS["bayesian"], label=method, **style)
        shown += [*upper]
    figures.count_axis(panel, "x", x.min(), x.max())
    figures.count_axis(panel, "y", 1, max(shown))
    panel.grid(axis="y", color=PALE, lw=0.6)
    panel.set(xlabel="People seen in the stratum", ylabel="Total over seen")
    figures.legend(figure, handles)
    return figure


def trend(data: StratifiedLists, seen: np.ndarray, totals: Estimates, method: str) -> Figure:
    strata, (figure, (panel,)) = data.strata, figures.canvas(3.6)
    rows, times = strata.margins(len(strata.columns) - 1), np.array(strata.times)
    median, lower, upper = totals.estimate[rows], totals.lower[rows], totals.upper[rows]
    panel.fill_between(times, lower, upper, color=COLOURS["bayesian"], alpha=0.2, lw=0)
    handles = panel.plot(times, median, "o-", color=COLOURS["bayesian"], ms=4, label=method)
    handles += panel.plot(times, seen[rows], "s--", color=GREY, ms=4, label="seen")
    step = 1 + len(times) // 11
    panel.set_xticks(times[::step], [figures.plain(v, 12) for v in strata.levels[-1][::step]])
    figures.count_axis(panel, "y", 0, upper.max())
    panel.grid(axis="y", color=PALE, lw=0.6)
    panel.set(xlabel=figures.plain(strata.columns[-1]), ylabel="Total")
    figures.legend(figure, handles)
    return figure

"""Pictures of scale-up data and fits. Each function returns a matplotlib figure.

A ``table`` is from `compare`. A picture of the prior needs fits with ``prior_predictive=True``.
"""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from uncounted import words
from uncounted.estimates import DEFAULT_LEVEL, Estimate, Kind
from uncounted.inference.fit import Fit
from uncounted.margins import Estimates
from uncounted.nsum.data import Survey
from uncounted.report import figures
from uncounted.report.figures import COLOURS, GREY, MARKERS, NAMED_STRATA, PALE
from uncounted.report.study_figure import simulation_study as simulation_study


def sizes(table: pd.DataFrame) -> Figure:
    """Every method's size, with a panel for each hidden group."""
    groups = table[table["quantity"] == "size"].groupby("index", sort=False)
    figure, panels = figures.canvas(
        0.5 + sum(0.75 + 0.3 * len(rows) for _, rows in groups), len(groups)
    )
    for panel, (group, rows) in zip(panels, groups, strict=True):
        ends = np.nan_to_num(rows[["estimate", "lower", "upper"]].to_numpy(), nan=0)
        figures.count_axis(panel, "x", ends.min(), ends.max())
        handles = figures.intervals(panel, figures.rows_by_method(rows), words.rounded)
        panel.set_title(figures.plain(group, 60), fontsize=10, loc="left")
    panels[-1].set_xlabel("People")
    figures.legend(figure, handles)
    return figure


def known_groups(data: Survey, estimates: Mapping[str, Mapping[str, Estimate]]) -> Figure:
    """Estimated against true size, with a panel for each method's estimates by known group.

    ``estimates`` has, by method, an `Estimate` for each of ``data.known``.
    """
    columns = min(len(estimates), 3)
    rows = -(-len(estimates) // columns)
    figure, panels = figures.canvas(3.5 * rows, rows, columns, sharex=True, sharey=True)
    values = np.array(
        [[[v.estimate, v.lower, v.upper] for v in by.values()] for by in estimates.values()]
    )
    low = values[values > data.sizes.min() / 30].min(initial=data.sizes.min() / 3)
    high = values[values > 0].max(initial=data.sizes.max() * 3)
    for panel, method, (estimate, lower, upper) in zip(panels, estimates, values.mT, strict=False):
        held = (lower <= data.sizes) & (data.sizes <= upper)
        colours = np.where(held, COLOURS["bayesian"], COLOURS["classical"]).tolist()
        panel.plot([low, high], [low, high], color=GREY, lw=0.8)
        panel.vlines(data.sizes, np.maximum(lower, low), upper, colours, lw=1.2)
        panel.scatter(data.sizes, np.maximum(estimate, low), 14, colours)
        figures.count_axis(panel, "x", data.sizes.min() / 3, data.sizes.max() * 3)
        figures.count_axis(panel, "y", low, high)
        if columns > 1:
            panel.locator_params(axis="x", subs=(1,))
        panel.set_title(f"{method}: {held.sum()} of {len(held)} held", fontsize=10)
        panel.set_xlabel("True size")
    for spare in panels[len(estimates) :]:
        spare.set_visible(False)
    panels[0].set_ylabel("Estimated size")
    return figure


def predictive(
    *fits: Fit, group: Literal["posterior", "prior"] = "posterior", level: float = DEFAULT_LEVEL
) -> Figure:
    """How many respondents know anyone in each group, against what each model simulates."""
    observed, replicated = figures.replicates(fits, group, "knowing_any")
    return figures.predictive(observed, replicated, "Respondents who know anyone", level, log=False)


def prevalences(
    names: Sequence[str], found: Mapping[str, Sequence[Estimates]], kinds: Mapping[str, Kind]
) -> Figure:
    """``found`` has each method's prevalences, and their ratios to the whole's, by stratum."""
    figure, panels = figures.canvas(1.6 + 0.3 * min(len(names), NAMED_STRATA), columns=2)
    order, handles = np.argsort(-[*found.values()][-1][0].estimate), {}
    for place, (method, numbers) in enumerate(found.items()):
        y = np.arange(len(names)) + 0.3 * (place - (len(found) - 1) / 2)
        colour = COLOURS[kinds[method]]
        for panel, each in zip(panels, numbers, strict=True):
            middle, lower, upper = each.estimate[order], each.lower[order], each.upper[order]
            panel.hlines(y, lower, upper, colour, lw=1.2)
            (handles[method],) = panel.plot(
                middle, y, MARKERS[kinds[method]], color=colour, ms=4, label=method
            )
    for panel, label in zip(panels, ("Prevalence", "Over the whole's prevalence"), strict=True):
        panel.set(xlabel=label, xlim=0, yticks=[], ylim=(len(names) - 0.4, -0.6))
        panel.grid(axis="x", color=PALE, lw=0.6)
    panels[0].xaxis.set_major_formatter(PercentFormatter(1))
    panels[1].axvline(1, color=GREY, lw=0.8)
    if len(names) <= NAMED_STRATA:
        figures.label_rows(panels[0], [names[i] for i in order])
    figures.legend(figure, [*handles.values()])
    return figure

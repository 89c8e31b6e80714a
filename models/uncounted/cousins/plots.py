"""Pictures of couples and fits. Each function returns a matplotlib figure.

``table`` is the result of `compare`.
"""

from typing import Literal

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from uncounted import words
from uncounted.cousins.data import Couples
from uncounted.errors import InputError
from uncounted.estimates import DEFAULT_LEVEL
from uncounted.inference.fit import Fit
from uncounted.report import figures
from uncounted.report.figures import COLOURS, GREY, INK, PALE
from uncounted.report.study_figure import simulation_study as simulation_study

MAX_PANELS = 24


def shares(table: pd.DataFrame) -> Figure:
    """The share of cousins among all the couples, by method."""
    rows = table[(table["quantity"] == "cousin_share") & table["index"].isna()]
    figure, (panel,) = figures.canvas(1.2 + 0.3 * len(rows))
    ends = rows[["estimate", "lower", "upper"]].to_numpy()
    ends = ends[np.isfinite(ends)] if np.isfinite(ends).any() else np.array([0, 1])
    margin = 0.05 * np.ptp(ends) or 0.01
    panel.set(xlim=(ends.min() - margin, ends.max() + margin), xlabel="Couples who are cousins")
    panel.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    figures.legend(figure, figures.intervals(panel, figures.rows_by_method(rows), words.percent))
    return figure


def trend(data: Couples, table: pd.DataFrame, method: str = "trend") -> Figure:
    """The paper's diagram: a panel a region, with ``method`` and its band."""
    if len(data.periods) < 2 or method not in set(table["method"]):
        raise InputError(f"This needs data with periods, and a table with rows for {method}.")
    regions = [None, *data.regions[: MAX_PANELS - 1]]
    columns = 1 if len(regions) == 1 else 2 if len(regions) <= 4 else 3
    rows = -(-len(regions) // columns)
    figure, panels = figures.canvas(0.8 + 2.6 * rows, rows, columns, sharey=True)
    values = table[table["index"].notna()].set_index(["quantity", "method", "index"]).sort_index()
    for panel, region in zip(panels, regions, strict=False):
        cells = [cell for cell in data.cells if cell.region == region and cell.period is not None]
        x, labels = [data.periods.index(str(c.period)) for c in cells], [c.label for c in cells]
        same, lower, upper, lead = (
            values.loc[key].loc[labels]
            for key in (
                ("same_name_share", "lower-bound"),
                *(("cousin_share", name) for name in ("lower-bound", "upper-bound", method)),
            )
        )
        colour = INK if method in ("closed-form", "controlled") else COLOURS["bayesian"]
        panel.fill_between(x, lead["lower"], lead["upper"], color=colour, alpha=0.2, lw=0)
        bound = COLOURS["classical"]
        handles = [
            *panel.plot(x, same["estimate"], "o:", color=GREY, ms=3, label="same name"),
            *panel.plot(
                x, upper["estimate"], "v--", color=bound, ms=4, lw=0.8, label="upper bound"
            ),
            *panel.plot(x, lower["estimate"], "^-", color=bound, ms=4, lw=0.8, label="lower bound"),
            *panel.plot(x, lead["estimate"], ".-", color=colour, lw=1.8, label=method),
        ]
        shown = range(0, len(data.periods), -(-len(data.periods) // (12 - 2 * columns + 1)))
        panel.set_xticks(shown, [figures.plain(data.periods[t], 14) for t in shown])
        panel.tick_params(axis="x", labelrotation=40, labelsize=8)
        panel.set_xlim(-0.4, len(data.periods) - 0.6)
        panel.yaxis.set_major_formatter(ticker.PercentFormatter(1))
        panel.grid(axis="y", color=PALE, lw=0.6)
        panel.set_title(figures.plain(region or "All couples"), fontsize=10, loc="left")
    for spare in panels[len(regions) :]:
        spare.set_visible(False)
    figures.legend(figure, handles)
    return figure


def names(data: Couples) -> Figure:
    """Each name's matches against those expected if no couple were cousins."""
    chance = data.by_name(data.grooms / data.by_place(data.grooms)[data.place] * data.brides)
    matches = data.by_name(data.matches)
    figure, (panel,) = figures.canvas(3.6)
    top = 1.5 * max(chance.max(), matches.max(), 1)
    line = np.append(0, np.geomspace(0.001, top, 200))
    panel.plot(line, line, color=GREY, lw=0.8)
    panel.scatter(chance, matches, 12, COLOURS["bayesian"], alpha=0.6, lw=0, rasterized=True)
    panel.annotate(
        figures.plain(data.shown_names[0]),
        (chance[0], matches[0]),
        (-5, 3),
        textcoords="offset points",
        ha="right",
        fontsize=9,
    )
    panel.set_xscale("symlog", linthresh=0.1, linscale=0.4)
    panel.set_yscale("symlog", linthresh=1, linscale=0.4)
    panel.set(xlim=(-0.01, top), ylim=(-0.2, 1.5 * top))
    panel.set(xlabel="Same-name couples expected by chance", ylabel="Observed")
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    return figure


def predictive(
    *fits: Fit, group: Literal["posterior", "prior"] = "posterior", level: float = DEFAULT_LEVEL
) -> Figure:
    """Same-name couples by name, against what each model simulates."""
    observed, replicated = figures.replicates(fits, group, "matches")
    return figures.predictive(observed, replicated, "Same-name couples", level)

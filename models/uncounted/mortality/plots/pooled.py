"""Pictures of a pooled study. Each function returns a matplotlib figure.

``raw``, ``e`` and ``rank`` are by row of ``data.strata.labels``, and hold the estimate, its
standard error and its interval's ends.
"""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure
from scipy.special import ndtri

from uncounted.estimates import tails
from uncounted.inference.fit import Fit
from uncounted.mortality.models.layout import FEW_LEVELS
from uncounted.mortality.schedules import Schedules
from uncounted.report import figures
from uncounted.report.figures import COLOURS, GREY, INK, NAMED_STRATA, PALE, PALETTE


def by_size(data: Schedules, raw: np.ndarray, e: np.ndarray | None, method: str) -> Figure:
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
                raw[shown, 0],
                dot,
                COLOURS["classical"],
                marker="s",
                label="observed",
                **style,
            )
        ]
        if e is not None:
            panel.vlines(
                size[shown], raw[shown, 0], e[shown, 0], PALE, lw=0.7, zorder=0, rasterized=n > 2000
            )
            handles.append(
                panel.scatter(
                    size[shown], e[shown, 0], dot, COLOURS["bayesian"], label=method, **style
                )
            )
        figures.count_axis(panel, "x", size[size > 0].min(), size.max())
        panel.locator_params(
            axis="x", **({"subs": (1, 3)} if panel.get_xscale() == "log" else {"nbins": 4})
        )
        panel.set_xlabel("Person-years")
        panel.set_title(figures.plain(title), fontsize=10, loc="left")
    panels[0].set_ylabel(_axis_name(data))
    figures.legend(figure, handles)
    return figure


def ranking(data: Schedules, column: int, e: np.ndarray, rank: np.ndarray) -> Figure:
    """One column's values from the highest to the lowest, named if there is room."""
    rows, names = data.strata.margins(column), np.array(data.strata.levels[column])
    order, named = np.argsort(-e[rows, 0], kind="stable"), len(rows) <= NAMED_STRATA
    figure, panels = figures.canvas(1 + 0.2 * len(rows) if named else 5, columns=2, sharey=True)
    places = np.arange(len(rows))
    for panel, values, name in zip(panels, (e, rank), (_axis_name(data), "Rank"), strict=True):
        estimate, _, lower, upper = values[rows[order]].T
        panel.hlines(
            places,
            lower,
            upper,
            PALETTE[0],
            lw=min(1.5, 200 / len(rows)),
            alpha=0.45,
            rasterized=len(rows) > 2000,
        )
        panel.scatter(estimate, places, 14 if named else 4, PALETTE[0], lw=0, zorder=3)
        figures.label_rows(panel, names[order].tolist() if named else [])
        panel.set(xlabel=name, ylim=(1.01 * len(rows) - 0.4, -0.6 - 0.01 * len(rows)))
        panel.grid(axis="x", color=PALE, lw=0.6)
    if not named:
        ticks = np.linspace(0, len(rows) - 1, 15).round().astype(int)
        panels[0].set_yticks(ticks, [figures.plain(name, 24) for name in names[order][ticks]])
        panels[0].set_ylabel(f"{len(ticks)} of the {len(rows):,} are named")
    panels[0].axvline(e[-1, 0], color=GREY, ls="--", lw=1)
    panels[1].xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    return figure


def trends(data: Schedules, raw: np.ndarray, e: np.ndarray | None, method: str) -> Figure:
    """A thin line for each series of strata, under that of all of them together."""
    strata, lead = data.strata, raw if e is None else e
    times, together = np.array(strata.times), strata.margins(len(strata.columns) - 1)
    figure, (panel,) = figures.canvas(4.0)
    series = np.unique(strata.codes[:, :-1], axis=0, return_inverse=True)[1].ravel()
    handles = []
    for colour, (title, member) in zip(PALETTE[1:], _panels(data).items(), strict=False):
        lines = np.full((len(times), series.max() + 1), np.nan)
        lines[strata.codes[member, -1], series[member]] = lead[: len(strata)][member, 0]
        alpha = float(np.clip(8 / len(lines.T) ** 0.7, 0.08, 0.9))
        if len(lines.T) > 1:
            panel.plot(
                times, lines, color=colour, lw=0.8, alpha=alpha, rasterized=len(lines.T) > 500
            )
            handles += panel.plot(
                [], [], color=colour, lw=1, label=figures.plain(title or "strata")
            )
    panel.fill_between(times, *lead[together, 2:].T, color=PALETTE[0], alpha=0.25, lw=0)
    handles += panel.plot(
        times, lead[together, 0], color=PALETTE[0], lw=2, label=f"all, by {method}"
    )
    if e is not None:
        handles += panel.plot(
            times, raw[together, 0], "s", color=COLOURS["classical"], ms=3, label="all, observed"
        )
    step = -(-len(times) // 10)
    panel.set_xticks(
        times[::step], [figures.plain(label, 10) for label in strata.levels[-1][::step]]
    )
    panel.set(xlabel=figures.plain(strata.columns[-1]), ylabel=_axis_name(data))
    figures.legend(figure, handles, columns=5)
    return figure


def residuals(*fits: Fit, level: float) -> Figure:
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

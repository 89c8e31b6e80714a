"""Pictures of pooled lists. The arrays are by row of ``strata.labels``, as in `PooledRows`."""

import numpy as np
from matplotlib.figure import Figure

from uncounted.recapture.stratified import StratifiedLists
from uncounted.report import figures
from uncounted.report.figures import COLOURS, GREY, PALE

FEW_STRATA = 60


def by_size(
    data: StratifiedLists,
    placed: np.ndarray,
    closed: np.ndarray,
    seen: np.ndarray,
    totals: np.ndarray | None,
    method: str,
) -> Figure:
    """``seen`` includes a stratum's share of the unplaced, which its closed form lacks."""
    figure, (panel,) = figures.canvas(4.2)
    strata = np.flatnonzero(placed[: len(data.strata)])
    few, x, ratio = len(strata) <= FEW_STRATA, placed[strata], closed[strata, 0] / placed[strata]
    style: dict = {"ms": 4.5 if few else 2.5, "ls": ""}
    handles = panel.plot(
        x, ratio, "s", color=COLOURS["classical"], mfc="none", label="closed form", **style
    )
    if (unanswered := np.isnan(ratio)).any():
        handles += panel.plot(
            x[unanswered], np.ones(unanswered.sum()), "|", color=GREY, label="no closed form"
        )
    shown = [1.5, *ratio[~unanswered]]
    if totals is not None:
        median, _, lower, upper = (totals[strata] / seen[strata, None]).T
        panel.vlines(x, lower, upper, COLOURS["bayesian"], lw=1, alpha=0.45 if few else 0.08)
        handles += panel.plot(x, median, "o", color=COLOURS["bayesian"], label=method, **style)
        shown += [*upper]
    figures.count_axis(panel, "x", x.min(), x.max())
    figures.count_axis(panel, "y", 1, max(shown))
    panel.grid(axis="y", color=PALE, lw=0.6)
    panel.set(xlabel="People seen in the stratum", ylabel="Total over seen")
    figures.legend(figure, handles)
    return figure


def trend(data: StratifiedLists, seen: np.ndarray, totals: np.ndarray, method: str) -> Figure:
    strata, (figure, (panel,)) = data.strata, figures.canvas(3.6)
    rows, times = strata.margins(len(strata.columns) - 1), np.array(strata.times)
    median, _, lower, upper = totals[rows].T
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

"""The look of every figure, and the figures that all problems share."""

import io
import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, Literal

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.stats import rankdata

from uncounted import words
from uncounted.errors import InputError
from uncounted.estimates import Estimate, Kind, tails
from uncounted.inference.fit import Fit

WIDTH = 8.0
NAMED_STRATA = 40
PRINT_DPI = 200
INK, GREY, PALE = "#1d2329", "#79838e", "#dde2e7"
# Okabe and Ito's colours, which stay distinct under colour blindness.
PALETTE = ("#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#d55e00")
COLOURS = {"bayesian": PALETTE[0], "classical": PALETTE[5]}
MARKERS = {"bayesian": "o", "classical": "s"}


class _Figure(Figure):
    """Shows itself in a notebook, without pyplot and its global state."""

    def _repr_png_(self) -> bytes:
        return to_bytes(self, "png")


def canvas(
    height: float, rows: int = 1, columns: int = 1, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the report, and its panels in reading order."""
    figure = _Figure(figsize=(WIDTH, height), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        panel.spines[["left", "bottom"]].set_color(GREY)
        panel.tick_params(which="both", color=GREY, labelsize=9)
        panel.set_axisbelow(True)
    return figure, panels


def legend(figure: Figure, handles: Sequence[Any], columns: int = 4) -> None:
    figure.legend(
        handles=handles, loc="outside upper center", ncols=columns, frameon=False, fontsize=9
    )


def to_bytes(figure: Figure, form: Literal["png", "svg"], dpi: int = 100) -> bytes:
    """The same figure always gives the same bytes."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "uncounted", "svg.fonttype": "path"}):
        metadata = {"Date": None} if form == "svg" else {"Software": None}
        figure.savefig(buffer, format=form, dpi=dpi, metadata=metadata)
    return buffer.getvalue()


def to_files(figure: Figure) -> dict[str, bytes]:
    svg = to_bytes(figure, "svg", PRINT_DPI)
    figure.set_layout_engine("none")  # Laying it out takes longer than drawing it.
    return {"svg": svg, "png": to_bytes(figure, "png", PRINT_DPI)}


def plain(text: object, longest: int = 40) -> str:
    """A user's label, short enough to lay out, with dollar signs kept from starting mathematics."""
    label = str(text)
    return (label if len(label) <= longest else f"{label[: longest - 3]}...").replace("$", r"\$")


def label_rows(panel: Axes, labels: Sequence[str]) -> None:
    """Name the rows 0, 1, ... of a panel, from the top."""
    panel.set_yticks(range(len(labels)), [plain(label) for label in labels])
    panel.set_ylim(len(labels) - 0.4, -0.6)
    panel.tick_params(axis="y", length=0)
    panel.spines["left"].set_visible(False)


def count_axis(panel: Axes, which: Literal["x", "y"], low: float, high: float) -> None:
    """Limits and plain-number ticks, on a log scale if the range is wide."""
    axis = panel.xaxis if which == "x" else panel.yaxis
    if low > 0 and high / low > 8:
        panel.set(**{f"{which}scale": "log", f"{which}lim": (low / 1.1, high * 1.1)})
        steps = (1, 2, 5) if high / low < 300 else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=steps))
        axis.set_minor_locator(ticker.NullLocator())
    else:
        margin = 0.04 * (high - low) or 1
        panel.set(**{f"{which}lim": (low - margin, high + margin)})
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))


def rows_by_method(table: pd.DataFrame) -> dict[str, tuple[Kind, Estimate]]:
    """Rows of the table of estimates, as `intervals` takes them."""
    return {
        row.method: (row.kind, Estimate(row.estimate, row.se, row.lower, row.upper))
        for row in table.itertuples()
    }


def curve_colours(table: pd.DataFrame, assigned: Mapping[str, str]) -> dict[str, str]:
    """The methods to draw from a table of estimates, with the fits first: those that have a
    ``assigned`` colour, and any fit of another name, which takes a colour that is free."""
    kinds = dict(zip(table["method"], table["kind"], strict=True))
    known = {method: colour for method, colour in assigned.items() if method in kinds}
    free = cycle([c for c in (*PALETTE[::-1], INK) if c not in known.values()])
    others = {
        m: next(free) for m, kind in kinds.items() if kind == "bayesian" and m not in assigned
    }
    return dict(sorted((known | others).items(), key=lambda item: kinds[item[0]] != "bayesian"))


def intervals(
    panel: Axes,
    rows: Mapping[str, tuple[Kind, Estimate]],
    show: words.Format,
) -> list[Line2D]:
    """One row an estimate, with its numbers in the margin. Set the panel's limits first.

    Returns the legend's handles. An interval that runs off the panel ends in an arrow.
    """
    left, right = panel.get_xlim()
    for row, (kind, value) in enumerate(rows.values()):
        colour = COLOURS[kind]
        if math.isfinite(value.lower):
            runs_off = not value.upper <= right
            panel.hlines(
                row, max(value.lower, left), right if runs_off else value.upper, colour, lw=2
            )
            if runs_off:
                panel.plot(right, row, ">", color=colour, clip_on=False)
        panel.plot(value.estimate, row, MARKERS[kind], color=colour)
        panel.annotate(
            words.with_interval(value, show),
            (1.025, row),
            xycoords=("axes fraction", "data"),
            va="center",
            fontsize=9,
        )
    label_rows(panel, list(rows))
    panel.grid(axis="x", color=PALE, lw=0.6)
    kinds = dict.fromkeys(kind for kind, _ in rows.values())
    names = {"classical": "classical", "bayesian": "Bayesian"}
    return [Line2D([], [], color=COLOURS[k], marker=MARKERS[k], label=names[k]) for k in kinds]


def replicates(
    fits: Sequence[Fit], group: str, variable: str
) -> tuple[xr.DataArray, dict[str, xr.DataArray]]:
    """An observed variable, and each fit's draws of it in the posterior or prior predictive."""
    name = f"{group}_predictive"
    if not fits or not all(fit.predicts(variable, group) for fit in fits):
        raise InputError(f"This needs fits with a {name} group; see fit's prior_predictive option.")
    observed = fits[0].idata["observed_data"].to_dataset()[variable]
    return observed, {fit.name: fit.idata[name].to_dataset()[variable] for fit in fits}


def predictive(
    observed: xr.DataArray,
    replicated: Mapping[str, xr.DataArray],
    axis_label: str,
    level: float,
    log: bool = True,
) -> Figure:
    """Observed counts, one row a label, against each model's predictive interval."""
    (dim,) = observed.dims
    rows = np.arange(observed.size)
    figure, (panel,) = canvas(1.1 + observed.size * (0.16 + 0.06 * len(replicated)))
    handles: list[Any] = []
    for position, (name, draws) in enumerate(replicated.items()):
        lower, upper = draws.quantile(tails(level), ("chain", "draw"))
        place = rows + 0.6 * ((position + 0.5) / len(replicated) - 0.5)
        colour = PALETTE[position % len(PALETTE)]
        handles.append(
            panel.hlines(place, lower, upper, colour, lw=3, capstyle="round", label=name)
        )
    handles.append(panel.vlines(observed, rows - 0.4, rows + 0.4, INK, lw=1.8, label="observed"))
    label_rows(panel, observed[dim].to_numpy().tolist())
    if log:
        panel.set_xscale("symlog", linthresh=1, linscale=0.3)
        least = panel.dataLim.xmin
        panel.set_xlim(left=least / 2 if least > 10 else -0.2)
    panel.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    panel.grid(axis="x", color=PALE, lw=0.6)
    panel.set_xlabel(axis_label)
    legend(figure, handles)
    return figure


def ranks(fits: Sequence[Fit], quantity: str, **labels: Any) -> Figure:
    """How each chain's draws of a quantity rank among all draws. Flat means that they agree."""
    figure, panels = canvas(2.2, columns=len(fits))
    for panel, fit in zip(panels, fits, strict=True):
        draws = fit.posterior[quantity].sel(labels).transpose("chain", "draw").to_numpy()
        # Whole numbers tie, and ties must be broken at random or they pile up in one bin.
        order = np.random.default_rng(fit.seed).permutation(draws.size)
        rank = np.empty(draws.size)
        rank[order] = rankdata(draws.ravel()[order], "ordinal")
        for chain, chain_ranks in enumerate(rank.reshape(draws.shape)):
            heights, edges = np.histogram(
                (chain_ranks - 0.5) / draws.size, 20, (0, 1), density=True
            )
            colour = PALETTE[chain % len(PALETTE)]
            panel.stairs(chain + 0.55 * heights, edges, baseline=chain, fill=True, color=colour)
            panel.axhline(chain + 0.55, color=INK, lw=0.6, ls="--")
        panel.set_yticks(np.arange(len(draws)) + 0.3, [f"chain {c}" for c in range(len(draws))])
        panel.set_xticks([0, 1], ["lowest", "highest"])
        panel.set_title(fit.name, fontsize=10)
    return figure


def highlight(panel: Axes, x: np.ndarray, y: np.ndarray, name: str) -> None:
    """Ring some points, and name the last."""
    panel.plot(x, y, "o", color=INK, mfc="none", ms=6, lw=1.2, zorder=5)
    for at in np.flatnonzero(np.isfinite(y))[-1:]:
        box = {"fc": "white", "ec": "none", "alpha": 0.8, "pad": 1}
        is_left = x[at] < np.mean(panel.dataLim.intervalx)
        style: dict[str, Any] = {"ha": "left" if is_left else "right", "bbox": box, "zorder": 6}
        offset = 5 if is_left else -5, 7
        panel.annotate(plain(name), (x[at], y[at]), offset, textcoords="offset points", **style)

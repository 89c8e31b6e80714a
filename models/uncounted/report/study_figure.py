"""The picture of a simulation study."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from uncounted.errors import InputError
from uncounted.estimates import DEFAULT_LEVEL
from uncounted.report import figures
from uncounted.report.study import for_people

_PANELS = {
    "bias": "Bias",
    "rmse": "RMSE",
    "coverage": "Coverage",
    "width": "Width",
    "interval_score": "Interval score",
}


def simulation_study(study: pd.DataFrame, quantity: str | None = None) -> Figure:
    """Each method's scores in each setting, for one ``quantity``: by default, the first."""
    quantities = study["quantity"].unique().tolist()
    if quantity not in (None, *quantities):
        raise InputError(f"The study has no '{quantity}'. It has {', '.join(quantities)}.")
    rows, title, unit = for_people(study, quantity or quantities[0])
    setting = pd.factorize(rows["setting"])[0]
    rows = rows.iloc[np.argsort(setting, kind="stable")]
    rows["place"] = np.arange(len(rows)) + 1.4 * np.sort(setting)
    depth = rows["place"].max()

    figure, panels = figures.canvas(1.7 + 0.21 * depth, columns=len(_PANELS), sharey=True)
    for panel, (name, label) in zip(panels, _PANELS.items(), strict=True):
        for kind, own in rows.groupby("kind"):
            style: dict = {
                "fmt": figures.MARKERS[kind],
                "color": figures.COLOURS[kind],
                "ms": 4,
                "lw": 1,
            }
            panel.errorbar(own[name], own["place"], xerr=2 * own[f"{name}_se"], **style)
        panel.set_xlabel(label, fontsize=9)
        panel.grid(axis="x", color=figures.PALE, lw=0.6)
        panel.tick_params(axis="y", length=0)
        panel.xaxis.set_major_locator(ticker.MaxNLocator(3))
        if name in ("bias", "coverage"):
            ideal = 0 if name == "bias" else study.attrs.get("level", DEFAULT_LEVEL)
            panel.axvline(ideal, color=figures.INK, lw=0.8, ls="--")
        elif rows[name].max() > 30 * rows[name].min() > 0:
            panel.set(xscale="log", xlim=(rows[name].min() / 1.5, rows[name].max() * 1.5))
            panel.xaxis.set_major_locator(ticker.LogLocator(numticks=5))
            panel.xaxis.set_minor_locator(ticker.NullLocator())
            panel.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        else:
            panel.set_xlim(left=0)
    panels[2].set_xlim(right=min(panels[2].get_xlim()[1], 1.05))
    panels[2].xaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    panels[0].set_yticks(rows["place"], [figures.plain(name, 24) for name in rows["method"]])
    panels[0].set_ylim(depth + 0.7, -1.6)
    for name, place in rows.groupby("setting", sort=False)["place"].min().items():
        box = {"fc": "white", "ec": "none", "pad": 2}
        where = ("figure fraction", panels[0].transData)
        note = panels[-1].annotate(name, (0.01, place - 1), xycoords=where, va="center", bbox=box)
        note.set(fontsize=9, weight="bold", in_layout=False, annotation_clip=False)
    names = {"classical": "classical", "bayesian": "Bayesian"}
    handles = [
        Line2D([], [], color=figures.COLOURS[kind], marker=figures.MARKERS[kind], label=label)
        for kind, label in names.items()
    ]
    figures.legend(figure, handles)
    figure.supxlabel(figures.plain(f"Of {title}. Errors are in {unit}.", 110), fontsize=9)
    return figure

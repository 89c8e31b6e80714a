"""The figures of the validation report."""

import textwrap

import numpy as np
from matplotlib import ticker
from matplotlib.lines import Line2D
from scipy import stats

from uncounted.report import figures
from uncounted.report.figures import COLOURS, INK, MARKERS, PALE
from validation.calibration import BINS


def ranks(table, colour=COLOURS["bayesian"]):
    """A row a study and a panel a quantity, with the band that holds 99% of a flat plot's bars."""
    studies = list(table.groupby("case", sort=False))
    width = max(len(rows) for _, rows in studies)
    figure, panels = figures.canvas(0.1 + 0.85 * len(studies), len(studies), width)
    for panel in panels:
        panel.set_axis_off()
    for place, (name, rows) in enumerate(studies):
        for panel, row in zip(panels[place * width :], rows.itertuples(), strict=False):
            band = stats.binom.interval(0.99, row.runs, 1 / BINS)
            counts = np.array(row.counts.split(), dtype=int)
            panel.fill_between([0, BINS], *band, color=PALE, lw=0)
            panel.bar(np.arange(BINS) + 0.5, counts, 0.7, color=colour)
            panel.set_ylim(0, max(1.15 * band[1], counts.max()))
            panel.set_title(textwrap.fill(row.quantity, 16), fontsize=8, pad=2)
        label = name.replace(", ", ",\n")
        first = panels[place * width]
        first.text(
            -0.05, 0.4, label, transform=first.transAxes, ha="right", va="center", fontsize=9
        )
    return figure


def ratios(table, classical, bayesian, axis_label):
    """Each estimate over its truth, for two methods side by side."""
    cases = table["population"].unique()
    figure, (panel,) = figures.canvas(3.2)
    handles = []
    for kind, method, shift in (("classical", classical, -0.17), ("bayesian", bayesian, 0.17)):
        rows = table[table["method"] == method].set_index("population").loc[cases]
        places, colour = np.arange(1, len(cases) + 1) + shift, COLOURS[kind]
        panel.vlines(places, rows["lower"].clip(1e-3), rows["upper"], colour, lw=1.3)
        panel.plot(places, rows["estimate"], MARKERS[kind], color=colour, ms=3)
        handles.append(Line2D([], [], color=colour, marker=MARKERS[kind], label=method))
    panel.axhline(1, color=INK, lw=0.8)
    panel.set(
        yscale="log", ylim=(0.04, 25), xticks=[], xlabel=axis_label, ylabel="estimate / truth"
    )
    panel.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    figures.legend(figure, handles)
    return figure

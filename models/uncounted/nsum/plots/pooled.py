"""The picture of pooled strata."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from uncounted.estimates import Kind
from uncounted.report import figures
from uncounted.report.figures import COLOURS, GREY, MARKERS, NAMED_STRATA, PALE


def prevalences(
    names: Sequence[str], found: Mapping[str, Sequence[np.ndarray]], kinds: Mapping[str, Kind]
) -> Figure:
    """``found`` has each method's prevalences, and their ratios to the whole's, by stratum."""
    figure, panels = figures.canvas(1.6 + 0.3 * min(len(names), NAMED_STRATA), columns=2)
    order, handles = np.argsort(-[*found.values()][-1][0][:, 0]), {}
    for place, (method, numbers) in enumerate(found.items()):
        y, colour = (
            np.arange(len(names)) + 0.3 * (place - (len(found) - 1) / 2),
            COLOURS[kinds[method]],
        )
        for panel, each in zip(panels, numbers, strict=True):
            middle, _, lower, upper = each[order].T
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

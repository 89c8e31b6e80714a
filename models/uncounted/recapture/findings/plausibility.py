"""Totals that no human population can show, and what in the input is the likely cause."""

import math

from uncounted.estimates import Estimate
from uncounted.recapture.data import Lists
from uncounted.words import whole

MAX_PEOPLE = 1e10
MAX_TOTAL_PER_SEEN = 50


def objection(data: Lists, total: Estimate, shift: float = 0) -> str:
    """Empty for a total that could be true. ``shift`` is the model's ``sensitivity_mean``."""
    most = MAX_TOTAL_PER_SEEN * data.seen
    if total.estimate > MAX_PEOPLE:
        fault = "is more people than are alive"
    elif total.estimate > most:
        fault = f"is {whole(total.estimate / data.seen)} times the number seen"
    else:
        return ""
    matched = data.counts[data.histories.sum(axis=1) > 1].sum()
    if shift > 0 and total.estimate * math.exp(-shift) < min(MAX_PEOPLE, most):
        cause = f"The cause is sensitivity_mean={shift:g}, which is the log of a factor."
    elif total.estimate > most:
        cause = (
            f"Only {matched:,} of the {data.seen:,} seen are on more than one list. Most likely "
            "matches were missed, or the lists cover different places or periods."
        )
    else:
        cause = (
            f"The counts add up to {data.seen:,}. Most likely their column holds something else, "
            "such as record numbers: name the right one with --column count=NAME, or pass "
            "--column count=none if each row is one person."
        )
    return f"A total of {whole(total.estimate)} {fault}. {cause}"

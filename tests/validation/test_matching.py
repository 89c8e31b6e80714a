"""Does the total's interval hold the truth, when the lists must first be matched?"""

import numpy as np
import pandas as pd
import pytest

from uncounted import link, recapture
from uncounted.link.name_pools import POOLS
from validation.fitting import interval
from validation.records import record
from validation.scoring import judged

pytestmark = pytest.mark.slow

TOTAL, RUNS = 700, 60
COLUMNS = ["first_name", "surname", "father_name", "birth_year", "residence"]
ERRORS = {"usual": {}, "heavy": {"errors": 0.4, "blunders": 0.1}}
STRICT = {"sensitivity": 1e-6}
"""The simulated lists are independent, so the model's doubt of that would hide the matching's."""


def runs(errors, columns):
    for run in range(RUNS):
        language = [*POOLS][run // 2 % len(POOLS)]
        frames = link.simulate.lists(
            TOTAL, [0.6] * (2 + run % 2), language=language, seed=101 + run, **ERRORS[errors]
        )
        linkage = link.match(link.read(frames, COLUMNS[:columns], ["sex"]))
        drawn, suggested = linkage.matchings(40), [linkage.histories().assign(count=1)]
        for method, matchings in (("drawn", drawn), ("as suggested", suggested)):
            estimate, lower, upper = interval(recapture.total_over(matchings)["total"])
            _, low, high = interval(recapture.total_over(matchings, priors=STRICT)["total"])
            for doubt, ends in (("doubted", (lower, upper)), ("taken as true", (low, high))):
                labels = {"method": method, "independence": doubt, "ratio": estimate / TOTAL}
                yield labels | judged(*np.divide(ends, TOTAL), 1)


@pytest.mark.parametrize(
    ("errors", "columns"), [("usual", 3), ("usual", 5), ("heavy", 3), ("heavy", 5)]
)
def test_the_total_is_held(errors, columns):
    table = pd.DataFrame(runs(errors, columns))
    means = table.groupby(["method", "independence"], sort=False).mean().assign(runs=RUNS)
    record("matching", f"{errors}, {columns} columns", means.reset_index())
    assert means.loc[("drawn", "doubted"), "held"] >= 0.9

"""The studies' figures, one CSV file a study, so that any one case can be run again alone."""

from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parents[2] / "reports" / "validation"


def record(study, case, rows):
    """Replace this case's rows, in their place. Call it before asserting, so failures show too."""
    new = pd.DataFrame(rows).assign(case=case)
    print("", new.to_string(index=False), sep="\n")
    cases = dict(list(recorded(study).groupby("case", sort=False))) | {case: new}
    FOLDER.mkdir(exist_ok=True)
    table = pd.concat(cases.values())
    table.insert(0, "case", table.pop("case"))
    table.to_csv(FOLDER / f"{study}.csv", index=False, float_format="%.6g")


def recorded(study):
    path = FOLDER / f"{study}.csv"
    return pd.read_csv(path) if path.exists() else pd.DataFrame(columns=["case"])

"""Pooled lists: whole commands on a second run.

The real tables are in the folder ``UNCOUNTED_REFERENCE_DATA``, and are skipped without it.
"""

import os
import tempfile
from pathlib import Path

from timing import command

from uncounted import recapture

LISTS = {"clinic": 0.4, "police": 0.3, "registry": 0.25}
STUDIES = {
    "spina_bifida": ["eth"],
    "brighton": ["sex", "age"],
    "gaza": ["gender", "age_group"],
    "scotland": ["Region", "Gender", "Age"],
    "philippines": ["city", "perp"],
}


def report(name: str, *arguments: object) -> None:
    first, second = (command("recapture", *arguments) for _ in range(2))
    print(f"{name}: {second}. The first run took {first.seconds:.0f} s.", flush=True)


if __name__ == "__main__":
    real = os.environ.get("UNCOUNTED_REFERENCE_DATA", "")
    for name, columns in STUDIES.items() if real else ():
        pool = (word for column in columns for word in ("--pool", column))
        report(name, Path(real, "recapture", "strata", f"{name}.csv"), *pool)
    with tempfile.TemporaryDirectory() as scratch:
        columns = {"area": [f"A{i}" for i in range(50)], "year": [*map(str, range(2010, 2020))]}
        table = recapture.simulate.strata(60_000, columns, LISTS, seed=1)
        table[table[list(LISTS)].any(axis=1)].to_csv(path := Path(scratch, "500.csv"), index=False)
        report("50 simulated areas in 10 years", path, "--pool", "area", "--period", "year")

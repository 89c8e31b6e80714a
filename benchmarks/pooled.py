"""Pooled life tables: whole commands on a second run, against 20 strata fitted one by one.

The real tables are in the folder ``UNCOUNTED_REFERENCE_DATA``. Without it, simulated districts of
the same number and size stand in for England's.
"""

import os
import tempfile
from pathlib import Path

import pandas as pd
from timing import command

from uncounted import mortality

DISTRICTS, PEOPLE = 347, 130_000
POOL, LAPLACE = ("--pool", "area", "--pool", "sex"), ("--sampler", "laplace")
WARM_UP = ("--draws", 10, "--tune", 30, "--chains", 2)


def simulated(folder: Path, count: int) -> Path:
    table = mortality.simulate.districts(count, PEOPLE, seed=1).drop(columns="expected")
    table.rename(columns={"district": "area"}).to_csv(folder / f"{count}.csv", index=False)
    return folder / f"{count}.csv"


def report(name: str, *arguments: object) -> float:
    """Times the command as it is, and with ``--out``."""
    with tempfile.TemporaryDirectory() as out:
        plain, written = (command("mortality", *arguments, *o) for o in ((), ("--out", out)))
    print(f"{name}: {plain}. With --out: {written}", flush=True)
    return plain.seconds


if __name__ == "__main__":
    real = os.environ.get("UNCOUNTED_REFERENCE_DATA")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        once, tenfold = simulated(folder, DISTRICTS), simulated(folder, 10 * DISTRICTS)
        england = Path(real, "mortality", "england_wales_2014_districts.csv") if real else once
        table = pd.read_csv(england)
        table[table["area"].isin(table["area"].unique()[:10])].to_csv(
            folder / "20.csv", index=False
        )

        apart = folder / "20.csv", "--by", "area", "--by", "sex"
        command("mortality", *apart, *WARM_UP)
        report("20 strata under --by", *apart)
        command("mortality", england, *POOL, *WARM_UP)
        report("England by NUTS", england, *POOL)
        report("England by laplace", england, *POOL, *LAPLACE)
        small = report("347 simulated districts by laplace", once, *POOL, *LAPLACE)
        large = report("3,470 simulated districts by laplace", tenfold, *POOL, *LAPLACE)
        print(f"Ten times the districts take {large / small:.1f} times as long.")
        if real:
            known = (
                *("--areas", england.with_name("england_2019_deprivation.csv")),
                *("--covariate", "income", "--covariate", "education"),
                *("--neighbours", england.with_name("england_wales_neighbours.csv")),
            )
            command("mortality", england, *POOL, *known, *WARM_UP)
            report("England with covariates and neighbours, by NUTS", england, *POOL, *known)
            report("The same by laplace", england, *POOL, *known, *LAPLACE)
            sweden = (
                Path(real, "mortality", "sweden_counties_1981_1990.csv"),
                *POOL,
                "--period",
                "year",
            )
            command("mortality", *sweden, *WARM_UP)
            report("Sweden by NUTS", *sweden)
            report("Sweden by laplace", *sweden, *LAPLACE)
            report("The same, forecast to 2000", *sweden, *LAPLACE, "--forecast-to", 2000)

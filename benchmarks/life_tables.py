"""Mortality: 1,000 strata by the Laplace sampler, its accuracy, and one table against R's mgcv."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from timing import command

from uncounted import mortality

MGCV = """
d <- read.csv(commandArgs(TRUE)[1]); d$age <- seq_len(nrow(d)) - 1
shape <- deaths ~ s(sqrt(age), bs = "ps", k = 25) + offset(log(exposure))
fit <- mgcv::gam(shape, poisson, d, method = "REML")
invisible(predict(fit, se.fit = TRUE))
"""


def town(seed: int, truth=mortality.example()):  # noqa: B008
    return mortality.simulate.deaths(truth, 5000, seed=seed)


def write(path: Path, strata: int) -> Path:
    tables = []
    for seed in range(strata):
        data = town(seed)
        ages = [*data.starts[:-1], f"{data.open_age}+"]
        tables.append(
            pd.DataFrame(
                {"town": seed, "age": ages, "deaths": data.deaths, "exposure": data.exposure}
            )
        )
    pd.concat(tables).to_csv(path, index=False)
    return path


def accuracy(strata: int = 15) -> None:
    gaps, fell_back = [], 0
    for seed in range(strata):
        fits = [mortality.fit(town(seed), sampler=s, progress=False) for s in ("laplace", "nuts")]
        fell_back += fits[0].diagnostics.sampler == "nuts"
        gaps.append(
            np.subtract(
                *(f.posterior["e"].sel(age=0).quantile([0.025, 0.5, 0.975]).values for f in fits)
            )
        )
    print(
        f"Largest gap from NUTS in e at birth or its limits, over {strata} strata: "
        f"{np.abs(gaps).max():.3f} years. {fell_back} fell back to NUTS."
    )


def against_mgcv(path: Path) -> None:
    if shutil.which("Rscript") is None:
        return print("R is not installed, so mgcv was not timed.")
    for _ in range(2):
        start = time.perf_counter()
        subprocess.run(["Rscript", "-e", MGCV, path], check=True, capture_output=True)
        theirs = time.perf_counter() - start
    for sampler in ("nuts", "laplace"):
        _, ours = (command("mortality", path, "--sampler", sampler).seconds for _ in range(2))
        print(
            f"One table by {sampler}: {ours:.1f} s, {ours / theirs:.1f} times mgcv's {theirs:.1f} s"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "towns.csv"
        against_mgcv(write(path, 1))
        cost = command("mortality", write(path, 1000), "--by", "town", "--sampler", "laplace")
        print(
            f"1,000 strata of 5,000 deaths by laplace: {cost} (memory of the largest process)",
            flush=True,
        )
    accuracy()

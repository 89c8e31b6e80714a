"""Scale-up: effective draws a CPU second on a real survey, and time and memory on a large one.

Run as ``python benchmarks/scale_up.py``. The real survey needs UNCOUNTED_REFERENCE_DATA.
"""

import os
import resource
import sys
import time
from pathlib import Path

import numpy as np

from uncounted import nsum
from uncounted.inference import compat


def large_survey() -> None:
    sizes = np.geomspace(4000, 80_000, 24).tolist()
    data = nsum.simulate.survey(
        "barrier", respondents=2500, sizes=sizes, mu=5, sigma=1, bias=0.4, seed=1
    )
    start = time.perf_counter()
    fit = nsum.fit(data, progress=False)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    print(
        f"2,500 by 25: {seconds:.0f} s with compiling, {peak / 1e9:.2f} GB. "
        f"{fit.diagnostics.verdict}"
    )


def singapore(folder: Path) -> None:
    groups = folder / "singapore_groups.csv"
    data = nsum.read(folder / "singapore_survey.csv", groups=groups, population=5e6, hidden="msm")
    nsum.fit(data, "barrier", seed=1, progress=False)  # Compiles.
    start = time.process_time()
    fit = nsum.fit(data, "barrier", seed=2, progress=False)
    seconds = time.process_time() - start
    ess = compat.arviz().ess(fit.posterior[["size"]])["size"].item()
    print(f"barrier on Singapore: {ess / seconds:.0f} effective draws of the size a CPU second")


if __name__ == "__main__":
    large_survey()
    if reference := os.environ.get("UNCOUNTED_REFERENCE_DATA"):
        singapore(Path(reference) / "nsum")

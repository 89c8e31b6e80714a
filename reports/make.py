"""Regenerate the examples here: each model script's result, and the pooled ones."""

import runpy
from pathlib import Path

from uncounted import cousins, mortality, nsum, nuptiality, recapture
from uncounted.report.markdown import write_summary

HERE = Path(__file__).parent
TITLES = {
    "recapture": recapture.data.EXAMPLE_TITLE,
    "mortality": mortality.reading.EXAMPLE_TITLE,
    "nsum": nsum.reading.EXAMPLE_TITLE,
    "cousins": cousins.reading.EXAMPLE_TITLE,
    "nuptiality": nuptiality.reading.EXAMPLES["botswana"][1],
}
POOLED = {"recapture": recapture, "mortality": mortality, "nuptiality": nuptiality}

for name, title in TITLES.items():
    script = runpy.run_path(str(HERE.parent / "models" / f"run_{name}.py"))
    write_summary(script["analysis"], title, HERE / name)

for name, problem in POOLED.items():
    data = problem.pooled_example()
    analysis = problem.analyse(data, problem.fit(data, seed=1))
    write_summary(analysis, problem.reading.POOLED_TITLE, HERE / f"{name}-pooled")

"""Fit two scale-up models to the simulated survey, check them, and write reports/nsum/."""

from pathlib import Path

from uncounted import nsum
from uncounted.nsum.reading import EXAMPLE_TITLE
from uncounted.report.markdown import write_summary

data = nsum.example()
fits = [nsum.fit(data, model, seed=1) for model in ("group-bias", "barrier")]
analysis = nsum.analyse(data, *fits, check=True)

print(analysis)
write_summary(analysis, EXAMPLE_TITLE, Path(__file__).resolve().parents[1] / "reports" / "nsum")

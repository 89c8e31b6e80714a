"""Fit the trend of cousin marriage in the simulated register, and write reports/cousins/."""

from pathlib import Path

from uncounted import cousins
from uncounted.cousins.reading import EXAMPLE_TITLE
from uncounted.report.markdown import write_summary

data = cousins.example()
analysis = cousins.analyse(data, cousins.fit(data, "trend", seed=1))

print(analysis)
write_summary(analysis, EXAMPLE_TITLE, Path(__file__).resolve().parents[1] / "reports" / "cousins")

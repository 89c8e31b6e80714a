"""Fit Danish women's deaths, then pool 60 simulated districts, and write both to reports/."""

from pathlib import Path

from uncounted import mortality
from uncounted.mortality.reading import EXAMPLE_TITLE, POOLED_TITLE
from uncounted.report.markdown import write_summary

reports = Path(__file__).resolve().parents[1] / "reports"

data = mortality.example()
fits = [mortality.fit(data, model, seed=1) for model in ("change-point", "segmented-bayes")]
analysis = mortality.analyse(data, *fits)

print(analysis)
write_summary(analysis, EXAMPLE_TITLE, reports / "mortality")

districts = mortality.pooled_example()
analysis = mortality.analyse(districts, mortality.fit(districts, seed=1))

print(analysis)
write_summary(analysis, POOLED_TITLE, reports / "mortality-pooled")

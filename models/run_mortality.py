"""Fit both mortality models to Danish women's deaths, and write reports/mortality/."""

from pathlib import Path

from uncounted import mortality
from uncounted.mortality.reading import EXAMPLE_TITLE
from uncounted.report.markdown import write_summary

data = mortality.example()
fits = [mortality.fit(data, model, seed=1) for model in ("change-point", "segmented-bayes")]
analysis = mortality.analyse(data, *fits)

print(analysis)
write_summary(
    analysis, EXAMPLE_TITLE, Path(__file__).resolve().parents[1] / "reports" / "mortality"
)

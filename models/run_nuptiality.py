"""Fit both curves to Botswana's women, then pool their cohorts, and write both to reports/."""

from pathlib import Path

from uncounted import nuptiality
from uncounted.nuptiality.reading import EXAMPLES, POOLED_TITLE
from uncounted.report.markdown import write_summary

reports = Path(__file__).resolve().parents[1] / "reports"

data = nuptiality.example("botswana")
fits = [nuptiality.fit(data, model, seed=1) for model in ("coale-mcneil", "smooth")]
analysis = nuptiality.analyse(data, *fits)

print(analysis)
write_summary(analysis, EXAMPLES["botswana"][1], reports / "nuptiality")

cohorts = nuptiality.pooled_example()
analysis = nuptiality.analyse(cohorts, nuptiality.fit(cohorts, seed=1))

print(analysis)
write_summary(analysis, POOLED_TITLE, reports / "nuptiality-pooled")

"""Fit every model to the Bushehr deaths, then pool simulated strata, and write both to reports/."""

from pathlib import Path

from uncounted import recapture
from uncounted.recapture.data import EXAMPLE_TITLE
from uncounted.recapture.reading import POOLED_TITLE
from uncounted.report.markdown import write_summary

reports = Path(__file__).resolve().parents[1] / "reports"

data = recapture.example()
fits = [recapture.fit(data, model, seed=1) for model in ("dirichlet", "loglinear", "latent-class")]
analysis = recapture.analyse(data, *fits)

print(analysis)
write_summary(analysis, EXAMPLE_TITLE, reports / "recapture")

strata = recapture.pooled_example()
analysis = recapture.analyse(strata, recapture.fit(strata, seed=1))

print(analysis)
write_summary(analysis, POOLED_TITLE, reports / "recapture-pooled")

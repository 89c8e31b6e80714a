"""Fit every capture-recapture model to the Bushehr deaths, and write reports/recapture/."""

from pathlib import Path

from uncounted import recapture
from uncounted.recapture.data import EXAMPLE_TITLE
from uncounted.report.markdown import write_summary

data = recapture.example()
fits = [recapture.fit(data, model, seed=1) for model in ("dirichlet", "loglinear", "latent-class")]
analysis = recapture.analyse(data, *fits)

print(analysis)
write_summary(
    analysis, EXAMPLE_TITLE, Path(__file__).resolve().parents[1] / "reports" / "recapture"
)

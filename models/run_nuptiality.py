"""Fit both curves of first marriage to Botswana's women, and write reports/nuptiality/."""

from pathlib import Path

from uncounted import nuptiality
from uncounted.nuptiality.reading import EXAMPLES
from uncounted.report.markdown import write_summary

data = nuptiality.example("botswana")
fits = [nuptiality.fit(data, model, seed=1) for model in ("coale-mcneil", "smooth")]
analysis = nuptiality.analyse(data, *fits)

print(analysis)
folder = Path(__file__).resolve().parents[1] / "reports" / "nuptiality"
write_summary(analysis, EXAMPLES["botswana"][1], folder)

"""Fit curves of first marriage. Copy this script to change it."""

from argparse import ArgumentParser

from uncounted import FitError, InputError, nuptiality

parser = ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="records or a table; by default, Botswana's women")
parser.add_argument("--period", metavar="COLUMN", help="fit its cohorts or rounds together")
parser.add_argument("--out", metavar="DIR", help="write the report, the estimates and the fits")
options = parser.parse_args()
if options.period and options.file is None:
    parser.error("--period names a column of your file, so it needs one.")

try:
    if options.file is not None:
        data = nuptiality.read(options.file, period=options.period)
    else:
        data = nuptiality.example("botswana")
    models = ["pooled"] if options.period else ["coale-mcneil", "smooth"]
    fits = [nuptiality.fit(data, model, seed=1) for model in models]
    analysis = nuptiality.analyse(data, *fits)
    print(analysis)
    if options.out is not None:
        analysis.write(options.out)
except (InputError, FitError) as error:
    parser.exit(2, f"Error: {error}\n")

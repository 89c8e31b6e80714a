"""Estimate how many people some lists missed. Copy this script to change it."""

from argparse import ArgumentParser

from uncounted import FitError, InputError, recapture

parser = ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="one 0/1 column a list; by default, Bushehr's deaths")
parser.add_argument("--pool", action="append", metavar="COLUMN", help="fit its strata together")
parser.add_argument("--out", metavar="DIR", help="write the report, the estimates and the fits")
options = parser.parse_args()
if options.pool and options.file is None:
    parser.error("--pool names a column of your file, so it needs one.")

try:
    if options.file is not None:
        data = recapture.read(options.file, pool=options.pool)
    else:
        data = recapture.example()
    models = ["pooled"] if options.pool else ["dirichlet", "loglinear", "latent-class"]
    if not (options.pool or data.cells.complete):
        models.remove("loglinear")  # It takes at most ten lists.
    fits = [recapture.fit(data, model, seed=1) for model in models]
    analysis = recapture.analyse(data, *fits)
    print(analysis)
    if options.out is not None:
        analysis.write(options.out)
except (InputError, FitError) as error:
    parser.exit(2, f"Error: {error}\n")

"""Graduate a life table. Copy this script to change it."""

from argparse import ArgumentParser

from uncounted import FitError, InputError, mortality

parser = ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="age, deaths and exposure; by default, Danish women's")
parser.add_argument("--pool", action="append", metavar="COLUMN", help="fit its strata together")
parser.add_argument("--out", metavar="DIR", help="write the report, the estimates and the fits")
options = parser.parse_args()
if options.pool and options.file is None:
    parser.error("--pool names a column of your file, so it needs one.")

try:
    if options.file is not None:
        data = mortality.read(options.file, pool=options.pool)
    else:
        data = mortality.example()
    fits = [mortality.fit(data, seed=1)]
    if not options.pool and (data.starts[1:] - data.starts[:-1] == 1).all():
        fits.append(mortality.fit(data, "segmented-bayes", seed=1))  # It needs single ages.
    analysis = mortality.analyse(data, *fits)
    print(analysis)
    if options.out is not None:
        analysis.write(options.out)
except (InputError, FitError) as error:
    parser.exit(2, f"Error: {error}\n")

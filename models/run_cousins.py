"""Estimate the share of couples who are cousins. Copy this script to change it."""

from argparse import ArgumentParser

from uncounted import FitError, InputError, cousins

parser = ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="grandfathers' names; by default, a simulated register")
parser.add_argument("--region", metavar="COLUMN", help="a rate for each of its values")
parser.add_argument("--period", metavar="COLUMN", help="a trend over its values")
parser.add_argument("--out", metavar="DIR", help="write the report, the estimates and the fits")
options = parser.parse_args()
if (options.region or options.period) and options.file is None:
    parser.error("--region and --period name columns of your file, so they need one.")

try:
    if options.file is not None:
        data = cousins.read(options.file, region=options.region, period=options.period)
    else:
        data = cousins.example()
    fits = [cousins.fit(data, seed=1)]
    analysis = cousins.analyse(data, *fits)
    print(analysis)
    if options.out is not None:
        analysis.write(options.out)
except (InputError, FitError) as error:
    parser.exit(2, f"Error: {error}\n")

"""Estimate a hidden group's size, and check it on known groups. Copy this script to change it."""

from argparse import ArgumentParser

from uncounted import FitError, InputError, nsum

parser = ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="one column a group; by default, a simulated survey")
parser.add_argument("--groups", metavar="FILE", help="group,size, with a blank for a hidden one")
parser.add_argument("--population", type=float, metavar="N", help="the whole population")
parser.add_argument("--out", metavar="DIR", help="write the report, the estimates and the fits")
options = parser.parse_args()
if (options.file is None) != (options.groups is None):
    parser.error("A file and --groups go together.")

try:
    if options.file is not None:
        data = nsum.read(options.file, groups=options.groups, population=options.population)
    else:
        data = nsum.example()
    fits = [nsum.fit(data, model, seed=1) for model in ("group-bias", "barrier")]
    analysis = nsum.analyse(data, *fits, check=True)
    print(analysis)
    if options.out is not None:
        analysis.write(options.out)
except (InputError, FitError) as error:
    parser.exit(2, f"Error: {error}\n")

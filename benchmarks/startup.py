"""The bundled examples' whole commands on a second run, in units of T, the time to import PyMC."""

import statistics

from timing import command, python

PROBLEMS = ("recapture", "mortality", "nsum", "cousins", "nuptiality")
REPEATS = 3


def typical(run, *arguments) -> float:
    costs = [run(*arguments) for _ in range(1 + REPEATS)]
    assert not any(cost.status for cost in costs), arguments
    return statistics.median(cost.seconds for cost in costs[1:])


if __name__ == "__main__":
    unit = typical(python, "-c", "import pymc")
    print(f"T = {unit:.2f} s; --help {typical(command, '--help') / unit:.2f} T")
    for problem in PROBLEMS:
        none, default = (typical(command, "demo", problem, *o) for o in (("--model", "none"), ()))
        print(
            f"{problem}: --model none {none / unit:.2f} T; default {default / unit:.2f} T",
            flush=True,
        )

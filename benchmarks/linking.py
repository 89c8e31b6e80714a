"""Matching lists: accuracy on simulated lists, and time and memory on three of 100,000.

Run as ``python benchmarks/linking.py``, or with ``small``, ``relatives`` or ``large`` for one part.
The matcher's constants were chosen on seed 1, which is not used here.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from uncounted import UncountedWarning, link
from uncounted.link.name_pools import POOLS

NAMES = ["first_name", "surname"]
COLUMNS = {
    "names, sex": (NAMES, ["sex"]),
    "and residence": (NAMES, ["sex", "residence"]),
    "and father": ([*NAMES, "father_name"], ["sex", "residence"]),
    "and birth year": ([*NAMES, "father_name", "birth_year"], ["sex", "residence"]),
}


def small() -> None:
    """Means over five seeds; the people seen are shown as a share of the true number."""
    warnings.simplefilter("ignore", UncountedWarning)
    rows = []
    for language in POOLS:
        for seed in range(101, 106):
            frames = link.simulate.lists(1430, language=language, seed=seed)
            seen = pd.concat(frames)["person"].nunique()
            for label, (on, exact) in COLUMNS.items():
                linkage = link.match(link.read(frames, on, exact))
                row = {"columns": label, "language": language}
                row |= vars(link.simulate.accuracy(linkage.labels(), frames))
                sure = link.simulate.accuracy(linkage.labels("rejected"), frames)
                row |= {"sure precision": sure.precision, "sure recall": sure.recall}
                row |= {r: len(linkage.histories(r)) / seen for r in link.READINGS}
                row["bracketed"] = row["accepted"] <= 1 <= row["rejected"]
                rows.append(row | {"doubtful": len(linkage.review())})
    table = pd.DataFrame(rows)
    print("Three lists of 1,000")
    print(table.groupby(["columns", "language"], sort=False).mean().round(4).to_string())
    print(table.groupby("columns", sort=False).mean(numeric_only=True).round(4).to_string())


def relatives() -> None:
    """Four parts of a name, where 60% of people live among brothers, sisters and cousins."""
    warnings.simplefilter("ignore", UncountedWarning)
    parts, rows = ["first_name", "father_name", "grandfather_name", "surname"], {}
    for language in POOLS:
        for seed in range(101, 106):
            frames = link.simulate.lists(1430, language=language, relatives=0.6, seed=seed)
            linkage = link.match(link.read(frames, parts, ["sex"]))
            found = link.simulate.accuracy(linkage.labels(), frames)
            rows[language, seed] = vars(found) | {"doubtful": len(linkage.review())}
    table = pd.DataFrame(rows).T
    print("Among relatives", table.groupby(level=0).mean(), table.agg(["mean", "min"]), sep="\n")


def large() -> None:
    """The whole command, from start-up to the totals, in a process of its own."""
    frames = link.simulate.lists(143_000, seed=101)
    truth = pd.concat(frames)["person"]
    print(f"Lists of {[len(frame) for frame in frames]}, with {truth.nunique():,} people")
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch, f"{name}.csv") for name in "ABC"]
        for frame, file in zip(frames, files, strict=True):
            frame.drop(columns="person").to_csv(file, index=False)
        for label, (on, exact) in COLUMNS.items():
            options = [f"--on={c}" for c in on] + [f"--exact={c}" for c in exact]
            out = Path(scratch, label)
            command = [sys.executable, "-m", "uncounted", "link", *files, *options, "--out", out]
            start = time.perf_counter()
            with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
                printed = process.stdout.read()
                _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
            if status:
                sys.exit(f"The command failed:\n{printed}")

            people = pd.read_csv(out / "people.csv").sort_values(["list", "row"])
            found = link.simulate.accuracy(np.asarray(people["person"]), frames)
            namesakes = frames[0].duplicated([*on, *exact], keep=False).mean()
            peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
            print(
                f"\n{label}: precision {found.precision:.4f}, recall {found.recall:.4f}; "
                f"{seconds:.0f} s, {usage.ru_utime + usage.ru_stime:.0f} CPU s, "
                f"{peak / 1e9:.2f} GB; {namesakes:.1%} of A have a namesake on it"
            )
            for line in printed.splitlines():
                if "People seen" in line or " dirichlet  " in line:
                    print("   ", line)


if __name__ == "__main__":
    for part in (small, relatives, large):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()

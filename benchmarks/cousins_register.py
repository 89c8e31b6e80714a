"""Cousins: time and memory from a CSV file of 1.5 million couples to passed diagnostics."""

import tempfile
from pathlib import Path

from timing import command

from uncounted import cousins

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "couples.csv"
        couples = cousins.simulate.register(1_500_000, names=5000, unknown=0.01, seed=1)
        couples.drop(columns="cousins").to_csv(path, index=False)
        print(
            "1.5 million couples, 5,000 names, nothing cached: "
            f"{command('cousins', path, cold=True)}"
        )

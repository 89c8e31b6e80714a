"""Time and memory to read a CSV file of 1.5 million couples."""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from uncounted import read_table

ROWS, BLOCK = 1_500_000, 50_000


def write(path: Path) -> None:
    rng = np.random.default_rng(0)
    names = ["".join(rng.choice(list("אבגדהוזחטיכלמנסעפצקרשת"), 6)) for _ in range(20_000)]
    with path.open("w", encoding="utf-8") as file:
        file.write("groom_grandfather,bride_grandfather,count,region,period\n")
        for _ in range(ROWS // BLOCK):
            draws = rng.integers([len(names), len(names), 4, 7, 50], size=(BLOCK, 5)).tolist()
            file.writelines(
                f"{names[groom]},{names[bride]},{count + 1},r{region},{1950 + year}\n"
                for groom, bride, count, region, year in draws
            )


with tempfile.TemporaryDirectory() as folder:
    write(path := Path(folder) / "couples.csv")
    start, processor = time.perf_counter(), time.process_time()
    table = read_table(path)
    grooms, _ = table.text("groom_grandfather"), table.text("bride_grandfather")
    table.counts("count")
    print(
        f"{len(grooms):,} rows in {time.perf_counter() - start:.1f} s "
        f"({time.process_time() - processor:.1f} s of processor time), "
        f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"
    )

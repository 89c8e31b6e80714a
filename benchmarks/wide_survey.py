"""A made-up DHS women's file of 32,000 women and 6,000 columns, by the default command."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import command

WOMEN, COLUMNS = 32_000, 6000


def write(path: Path) -> None:
    rng = np.random.default_rng(0)
    age, wed = rng.integers(15, 50, WOMEN), (12 + rng.gamma(3, 2.5, WOMEN)) // 1
    cluster = rng.integers(1600, size=WOMEN)
    women = {"v005": rng.integers(500_000, 1_500_000, WOMEN), "v012": age, "v021": cluster}
    women |= {"v022": cluster // 40, "v502": 1 * (wed <= age)}
    women["v511"] = np.where(wed <= age, wed, np.nan)
    rest = pd.DataFrame(rng.integers(9, size=(WOMEN, COLUMNS - len(women)), dtype=np.int8))
    pd.DataFrame(women).join(rest.add_prefix("s")).to_stata(path, write_index=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder) / "women.dta")
        command("nuptiality", path)
        print(f"{path.stat().st_size / 1e6:.0f} MB: {command('nuptiality', path)}")

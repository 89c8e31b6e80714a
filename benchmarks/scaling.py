"""Time and memory of each default command on new data of a usual size, and of ten times it."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import command

from uncounted import cousins, mortality, nsum, recapture
from uncounted.tables import example_path


def lists(scale: int, path: Path) -> list:
    counts = recapture.simulate.lists(700 * scale, [0.7] * 3, seed=1).to_frame()
    counts.loc[counts.index.repeat(counts.pop("count"))].to_csv(path, index=False)
    return ["recapture", path]


def deaths(scale: int, path: Path) -> list:
    data = mortality.simulate.deaths(mortality.example(), 5000 * scale, seed=1)
    ages = [*data.starts[:-1], f"{data.open_age}+"]
    pd.DataFrame({"age": ages, "deaths": data.deaths, "exposure": data.exposure}).to_csv(
        path, index=False
    )
    return ["mortality", path]


def survey(scale: int, path: Path) -> list:
    data, groups = (
        nsum.simulate.survey("barrier", respondents=104 * scale, seed=2),
        path.with_stem("groups"),
    )
    pd.DataFrame(data.answers, columns=data.groups).to_csv(path, index=False)
    pd.DataFrame({"group": data.groups, "size": [*data.sizes, np.nan]}).to_csv(groups, index=False)
    return ["nsum", path, "--groups", groups, "--population", data.population]


def couples(scale: int, path: Path) -> list:
    cousins.simulate.register(154_500 * scale, seed=1).to_csv(path, index=False)
    return ["cousins", path]


def women(scale: int, path: Path) -> list:
    counts = pd.read_csv(example_path("botswana_1988.csv"))
    counts.sample(4361 * scale, replace=True, weights=counts.pop("count"), random_state=1).to_csv(
        path, index=False
    )
    return ["nuptiality", path]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for make in (lists, deaths, survey, couples, women):
            _, usual, large = (command(*make(s, Path(folder) / "data.csv")) for s in (1, 1, 10))
            print(
                f"{make.__name__}: {usual}; at ten times, {large.seconds / usual.seconds:.1f} "
                f"times as long and {large.gigabytes / usual.gigabytes:.1f} times the memory, "
                f"exit status {large.status}",
                flush=True,
            )

"""Time of a simulation study of 200 replicates: the whole command, once its model is compiled."""

import tempfile
from pathlib import Path

import pandas as pd
from timing import command

from uncounted import mortality
from uncounted.tables import example_path


def town(path: Path) -> Path:
    data = mortality.simulate.deaths(mortality.example(), 500, seed=1)
    ages = [*data.starts[:-1], f"{data.open_age}+"]
    table = pd.DataFrame({"age": ages, "deaths": data.deaths, "exposure": data.exposure})
    table.to_csv(path, index=False)
    return path


if __name__ == "__main__":
    survey = example_path("simulated_nsum_survey.csv")
    groups = ["--groups", example_path("simulated_nsum_groups.csv"), "--population", 2_331_203]
    couples = [example_path("simulated_cousins_counts.csv"), "--region", "region"]
    with tempfile.TemporaryDirectory() as folder:
        studies = {
            "Bushehr": ["recapture", example_path("bushehr_deaths.csv")],
            "A town": ["mortality", town(Path(folder) / "town.csv")],
            "Scale-up": ["nsum", survey, *groups],
            "Botswana": ["nuptiality", example_path("botswana_1988.csv")],
            "Cousins": ["cousins", *couples, "--period", "period"],
        }
        for name, arguments in studies.items():
            command(*arguments, "--simulate", 2, "--jobs", 1)
            for jobs in (1, 2) if name in ("Bushehr", "A town") else (2,):
                cost = command(*arguments, "--simulate", 200, "--jobs", jobs)
                print(f"{name}, --jobs {jobs}: {cost}", flush=True)

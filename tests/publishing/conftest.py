import json

import numpy as np
import pandas as pd
import pytest

from uncounted import mortality

SIDE = 6
NAMES = [f"D{number:02}" for number in range(1, SIDE**2 + 1)]


@pytest.fixture(scope="session")
def facts():
    """Districts on a square grid."""
    row, column = np.divmod(range(SIDE**2), SIDE)
    poverty = np.random.default_rng(0).normal(20, 5, SIDE**2).round(1)
    return pd.DataFrame({"district": NAMES, "poverty": poverty, "row": row, "column": column})


@pytest.fixture(scope="session")
def deaths(facts):
    """Log rates rise by 0.1 with each sd of poverty, and by 0.06 with each row of the grid."""
    table = mortality.simulate.districts(SIDE**2, 30_000, spread=0.1, seed=0)
    own = facts.set_index("district").loc[table["district"]]
    poverty = (own["poverty"] - facts["poverty"].mean()) / facts["poverty"].std(ddof=0)
    table["expected"] *= np.exp(0.1 * poverty + 0.06 * own["row"]).to_numpy()
    return table.assign(deaths=np.random.default_rng(1).poisson(table["expected"]))


@pytest.fixture(scope="session")
def grid(facts, tmp_path_factory):
    features = [
        {
            "type": "Feature",
            "properties": {"code": f"X{x}{y}", "NAME": name},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]],
            },
        }
        for name, _, y, x in facts.to_numpy().tolist()
    ]
    path = tmp_path_factory.mktemp("boundaries") / "grid.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.fixture(scope="session")
def data(deaths, facts, grid):
    table, pool = deaths.drop(columns="expected"), ["district", "sex"]
    return mortality.read(table, pool=pool, areas=facts, covariate="poverty", neighbours=grid)


@pytest.fixture(scope="session")
def fit(data):
    return mortality.fit(data, sampler="laplace")


@pytest.fixture(scope="session")
def england(reference):
    return pd.read_csv(reference / "mortality" / "england_wales_2014_districts.csv")

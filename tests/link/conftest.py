import pandas as pd
import pytest

from uncounted import link

# People who are on both lists and like no one else, so that a few rows have something to stand on.
CROWD = [
    "Olivia,Thompson,F",
    "Benjamin,Okafor,M",
    "Charlotte,Lindqvist,F",
    "Sebastian,Moretti,M",
    "Penelope,Nakamura,F",
    "Frederick,Dubois,M",
]


@pytest.fixture
def frames():
    def build(*lists):
        columns = ["first_name", "surname", "sex"]
        return [
            pd.DataFrame([row.split(",") for row in (*rows, *CROWD)], columns=columns)
            for rows in lists
        ]

    return build


@pytest.fixture
def match(frames):
    def run(*lists, reviews=()):
        return link.match(link.read(frames(*lists), ["first_name", "surname"], ["sex"]), reviews)

    return run


@pytest.fixture
def files(frames, tmp_path):
    def save(*lists, names="ABC"):
        paths = [tmp_path / f"{name}.csv" for name in names[: len(lists)]]
        for frame, path in zip(frames(*lists), paths, strict=True):
            frame.to_csv(path, index=False)
        return [*paths, "--on", "first_name", "--on", "surname", "--exact", "sex"]

    return save

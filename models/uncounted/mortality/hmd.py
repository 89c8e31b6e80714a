"""A pair of Human Mortality Database files, deaths and exposures, as one table."""

import pandas as pd

from uncounted.errors import InputError
from uncounted.files import PathLike
from uncounted.tables import Table
from uncounted.tables.reader import read_text

_HEADER = ["year", "age", "female", "male", "total"]


def read_pair(
    deaths_file: PathLike, exposure_file: PathLike, by_sex: bool, encoding: str | None = None
) -> Table:
    """Both sexes together, or with ``by_sex`` a ``sex`` column. Rows are the deaths file's."""
    deaths = _read(deaths_file, "exposure", encoding)
    exposure = _read(exposure_file, "deaths", encoding)
    keys = ["year", "age"]
    if deaths[keys].to_numpy().tolist() != exposure[keys].to_numpy().tolist():
        raise InputError(f"{deaths_file} and {exposure_file} do not hold the same years and ages.")
    parts = [
        deaths[keys].assign(sex=sex, deaths=deaths[sex], exposure=exposure[sex].to_numpy())
        for sex in (("female", "male") if by_sex else ("total",))
    ]
    return Table(pd.concat(parts), f"{deaths_file} with {exposure_file}")


def _read(path: PathLike, other_kind: str, encoding: str | None) -> pd.DataFrame:
    text = read_text(path, encoding)
    lines = {number: line.split() for number, line in enumerate(text.splitlines(), 1)}
    header = next((n for n, cells in lines.items() if [c.lower() for c in cells] == _HEADER), None)
    if header is None:
        raise InputError(
            f"{path} is not a Human Mortality Database file: it has no header "
            "'Year Age Female Male Total'. A CSV file needs no --exposure."
        )
    title = " ".join(word for n in range(1, header) for word in lines[n]).lower()
    if other_kind in title or "rates" in title or "population size" in title:
        raise InputError(
            f"The title of {path} shows that it is the wrong file. Give the Deaths file first, "
            "and the Exposures file after --exposure."
        )
    rows = {number: cells for number, cells in lines.items() if number > header and cells}
    for number, cells in rows.items():
        if len(cells) != len(_HEADER):
            raise InputError(f"{path}, row {number}: found {len(cells)} values, expected 5.")
    if not rows:
        raise InputError(f"{path} has no rows of data.")
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=_HEADER)

"""A sheet's cells before any of them is known to be a header."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Grid:
    cells: pd.DataFrame
    """Indexed by the row numbers that a spreadsheet shows, with columns numbered from 0."""
    name: str
    widths: np.ndarray | None = None
    """In delimited text, the number of fields on each row."""
    point_is_usual: bool = False

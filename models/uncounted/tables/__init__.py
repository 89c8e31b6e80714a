"""Files to tables whose errors can point at a row and a column."""

from uncounted.tables.examples import example_path
from uncounted.tables.notes import collect_notes
from uncounted.tables.reader import Source, read_table
from uncounted.tables.selecting import Where
from uncounted.tables.table import Columns, Table, assign_roles

__all__ = [
    "Columns",
    "Source",
    "Table",
    "Where",
    "assign_roles",
    "collect_notes",
    "example_path",
    "read_table",
]

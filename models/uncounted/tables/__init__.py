"""Files to tables whose errors can point at a row and a column."""

from uncounted.tables.notes import collect_notes
from uncounted.tables.reader import Source, example_path, read_table
from uncounted.tables.table import Columns, Table, Where, assign_roles

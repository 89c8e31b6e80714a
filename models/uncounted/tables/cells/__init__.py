"""Reading one cell: as text, a number, an age, a code or a title."""

from uncounted.tables.cells.plain import (
    BLANKS,
    NO,
    TICKS,
    YES,
    distinct,
    filled,
    is_blank,
    matching,
    name_key,
    text,
)

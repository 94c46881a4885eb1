"""Tables as people save them. The `reader` finds the `header` and reads `cells` into a `table`."""

from ieqframe.io.tables.reader import read_table
from ieqframe.io.tables.table import Column, Table

__all__ = ["Column", "Table", "read_table"]

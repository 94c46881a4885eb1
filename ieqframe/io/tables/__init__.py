"""Tables of numbers, as people save them."""

from ieqframe.io.tables.reader import read_table
from ieqframe.io.tables.table import Column, Table

__all__ = ["Column", "Table", "read_table"]

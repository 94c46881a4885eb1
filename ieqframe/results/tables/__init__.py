"""Tables of numbers, as people save them."""

from ieqframe.results.tables.reader import read_table
from ieqframe.results.tables.table import Column, Table

__all__ = ["Column", "Table", "read_table"]

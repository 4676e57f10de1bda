"""Reading tables from files as they are downloaded or saved."""

from convexinf.data.reading.table import read_table

__all__ = ["read_table"]

"""The daemon's door to the files of lists. The table readers are slow to load, and most sites have no list."""

from collections.abc import Sequence

from ..config.lists.section import MeterList, Table


def read_list(meters: MeterList, columns: Sequence[str]) -> Table:
    from .tables.meter_list import read_table

    return read_table(meters, columns)

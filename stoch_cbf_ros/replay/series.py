"""Values over time, for figures, in memory that does not grow with the length of a bag."""

from collections.abc import Sequence

import numpy as np

from stoch_cbf_ros.core.arrays import Floats


class Series:
    """A table with named columns, which keeps one row for each group of successive rows.

    A group is one row at first, and doubles whenever the table is full. The row that is kept is
    the group's most extreme, so that a figure still shows every peak.

    Args:
        columns: The columns' names.
        key: The column that decides which row of a group is kept.
        keep_greatest: Whether that is the row with the greatest `key`, or else the least.
        capacity: The most rows to hold. It must be even.
    """

    def __init__(
        self, columns: Sequence[str], key: str, keep_greatest: bool = False, capacity: int = 2000
    ) -> None:
        self._columns = list(columns)
        self._key = self._columns.index(key)
        self._sign = -1.0 if keep_greatest else 1.0  # the row with the least sign · key is kept
        self._rows = np.empty((capacity, len(columns)))
        self._count = 0
        self._group_size = 1
        self._in_last_group = 0  # the rows that it has had so far; 0 once it is complete

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, column: str) -> Floats:
        """Return one column's values, of shape (rows,)."""
        return self._rows[: self._count, self._columns.index(column)]

    def add(self, *row: float) -> None:
        """Take a row, with one value for each column."""
        if self._in_last_group == 0:
            if self._count == len(self._rows):
                self._merge_pairs()
            self._rows[self._count] = row
            self._count += 1
        elif self._sign * row[self._key] < self._sign * self._rows[self._count - 1, self._key]:
            self._rows[self._count - 1] = row
        self._in_last_group = (self._in_last_group + 1) % self._group_size

    def _merge_pairs(self) -> None:
        """Free half of the table, by keeping one row of every two."""
        self._count //= 2
        self._group_size *= 2
        pairs = self._rows.reshape(self._count, 2, -1)
        kept = (self._sign * pairs[:, :, self._key]).argmin(axis=1)
        self._rows[: self._count] = pairs[np.arange(self._count), kept]


class Paths(Series):
    """Where some robots were. A row is the time [s], and then x and y [m] of each robot in turn.

    Attributes:
        robots: How many robots there are. It is 0 if their states are not places in a plane.
    """

    def __init__(self, robots: int = 1) -> None:
        coordinates = [f"{axis}{robot}" for robot in range(robots) for axis in "xy"]
        super().__init__(["time", *coordinates], key="time")
        self.robots = robots

    def coordinates(self) -> tuple[Floats, Floats]:
        """Return x and y [m], each of shape (rows, robots)."""
        x = np.column_stack([self[f"x{robot}"] for robot in range(self.robots)])
        y = np.column_stack([self[f"y{robot}"] for robot in range(self.robots)])
        return x, y

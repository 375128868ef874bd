"""Linear constraints in the form that all solvers take, and the check of an answer."""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import leaf
from stoch_cbf_ros.qp.active_set import row_times

# A row counts as met if it falls short by less than this, relative to 1 + |bound|.
TOLERANCE = 1e-7
# When not all rows can be met, a violation weighs a million times more than a change of command.
SOFTNESS = 1e-6


class Rows(NamedTuple):
    """Row `r` is `Σₖ values[r, k] · x[columns[r, k]] ≥ bound[r]`. Zero values pad short rows."""

    columns: Ints  # (rows, width): the variable that each value multiplies
    values: Floats  # (rows, width)
    bound: Floats  # (rows,)

    @classmethod
    def from_dense(cls, matrix: Floats, bound: Floats) -> "Rows":
        """Return the rows `matrix @ x ≥ bound`, for a `matrix` of shape (rows, variables)."""
        columns = np.empty(matrix.shape, np.int64)
        columns[:] = np.arange(matrix.shape[1])
        return cls(columns, np.ascontiguousarray(matrix), bound)

    def dense(self, variables: int) -> Floats:
        """Return the left-hand sides as a matrix of shape (rows, `variables`)."""
        matrix = np.zeros((len(self.bound), variables))
        row_numbers = np.arange(len(matrix))[:, None]
        np.add.at(matrix, (row_numbers, self.columns), self.values)
        return matrix


@leaf
def meets_rows(x: Floats, columns: Ints, values: Floats, bound: Floats, rows: int) -> bool:
    """Return whether `x` meets the first `rows` rows within `TOLERANCE`. NaN meets none."""
    for row in range(rows):
        floor = bound[row] - TOLERANCE * (1.0 + abs(bound[row]))
        if not row_times(columns, values, row, x) >= floor:
            return False
    return True

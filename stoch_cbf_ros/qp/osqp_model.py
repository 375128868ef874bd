"""One problem that OSQP has set up, and that serves for all rows of the same pattern.

Setting a problem up takes twenty times as long as solving it again with other numbers. So a model
has room for more rows than it was first given, and those that a call leaves out read `0 ≥ −∞`.
"""

import numpy as np
import osqp
import scipy.sparse

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import leaf
from stoch_cbf_ros.qp.rows import Rows

# The default tolerance breaks rows by 1e-3, polishing prints, and the default schedule for rho
# reads the clock.
SETTINGS = {
    "eps_abs": 1e-9,
    "eps_rel": 1e-9,
    "max_iter": 20_000,
    "adaptive_rho_interval": 25,
    "polishing": False,
    "verbose": False,
}


class OsqpModel:
    """Solves QPs with this `cost`, and with up to `capacity` rows that have these `columns`.

    Rows beyond those of `columns` have the pattern of its last.
    """

    def __init__(self, cost: Floats, columns: Ints, capacity: int) -> None:
        variables = len(cost)
        lines = capacity + variables  # the limits come last
        spare = np.repeat(columns[-1:], capacity - len(columns), axis=0)
        self._columns = np.concatenate([columns, spare])
        # The entries are numbered column by column, as the sparse matrix keeps them.
        of_rows = self._columns * lines + np.arange(capacity)[:, None]
        of_limits = np.arange(variables) * (lines + 1) + capacity
        entries = np.union1d(of_rows, of_limits)
        self._places = np.searchsorted(entries, of_rows)
        self._without_rows = np.isin(entries, of_limits).astype(float)
        self._negative_cost = -cost
        self._values = self._without_rows.copy()
        self._lower = np.full(lines, -np.inf)
        self._upper = np.full(lines, np.inf)

        starts = np.searchsorted(entries, np.arange(variables + 1) * lines)
        matrix = scipy.sparse.csc_matrix(
            (self._values, entries % lines, starts), (lines, variables)
        )
        triangle = scipy.sparse.triu(cost, format="csc")
        self._solver = osqp.OSQP()
        self._solver.setup(
            triangle, np.zeros(variables), matrix, self._lower, self._upper, **SETTINGS
        )
        self._cold = (np.zeros(variables), np.zeros(lines))

    def take(self, rows: Rows, lower: Floats) -> bool:
        """Make these the rows and the lower limits, or return False if they do not fit."""
        return rows.columns.shape[1] == self._columns.shape[1] and _fill(
            *rows, lower, self._columns, self._places, self._without_rows, self._values, self._lower
        )

    def solve(self, target: Floats, upper: Floats) -> Floats | None:
        """Return OSQP's answer for the rows that were last taken, or None if it has none."""
        self._upper[-len(upper) :] = upper
        slope = self._negative_cost.dot(target)
        self._solver.update(q=slope, l=self._lower, u=self._upper, Ax=self._values)
        answer = self._solver.solve(raise_error=False)
        if answer.info.status == "solved":
            return np.array(answer.x)
        self._solver.warm_start(*self._cold)  # a failed solve is no warm start
        return None


@leaf
def _fill(
    columns: Ints,
    values: Floats,
    bound: Floats,
    lower: Floats,
    own_columns: Ints,
    places: Ints,
    without_rows: Floats,
    entries: Floats,
    floors: Floats,
) -> bool:
    """Write the matrix's `entries` and each line's `floors`. Return whether the pattern fits."""
    capacity = len(own_columns)
    for entry in range(len(entries)):
        entries[entry] = without_rows[entry]
    for row in range(len(bound)):
        floors[row] = bound[row]
        for k in range(columns.shape[1]):
            if columns[row, k] != own_columns[row, k]:
                return False
            entries[places[row, k]] += values[row, k]
    for row in range(len(bound), capacity):
        floors[row] = -np.inf
    for variable in range(len(lower)):
        floors[capacity + variable] = lower[variable]
    return True

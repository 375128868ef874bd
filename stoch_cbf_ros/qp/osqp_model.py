"""One problem that OSQP has set up, and that serves for all rows of the same pattern.

Setting a problem up takes twenty times as long as solving it again with other numbers. So a model
has room for more rows than it was first given, and those that a call leaves out read `0 ≥ −∞`.

At its usual tolerance OSQP breaks rows by 1e-3, but it mostly knows which of them bind. So its
answer is polished, and only if that fails does it go on to a tight tolerance.
"""

import numpy as np
import osqp
import scipy.sparse

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import kernel, leaf
from stoch_cbf_ros.qp.checks import clip_and_check
from stoch_cbf_ros.qp.dense import cost_factors, nearest
from stoch_cbf_ros.qp.rows import Rows

# OSQP's own polishing prints, and its default schedule for rho reads the clock.
_SETTINGS = {"max_iter": 20_000, "adaptive_rho_interval": 25, "polishing": False, "verbose": False}
_USUAL = {"eps_abs": 1e-3, "eps_rel": 1e-3}
_TIGHT = {"eps_abs": 1e-9, "eps_rel": 1e-9}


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
        self._factors = cost_factors(cost)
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
            triangle, np.zeros(variables), matrix, self._lower, self._upper, **_SETTINGS, **_USUAL
        )
        self._cold = (np.zeros(variables), np.zeros(lines))

    def take(self, rows: Rows, lower: Floats) -> bool:
        """Make these the rows and the lower limits, or return False if they do not fit."""
        return rows.columns.shape[1] == self._columns.shape[1] and _fill(
            *rows, lower, self._columns, self._places, self._without_rows, self._values, self._lower
        )

    def solve(self, target: Floats, rows: Rows, lower: Floats, upper: Floats) -> Floats | None:
        """Return the answer for the `rows` and `lower` that were last taken, or else None."""
        solver = self._solver
        if upper.tobytes() != self._upper[-len(upper) :].tobytes():
            self._upper[-len(upper) :] = upper
            solver.update(u=self._upper)
        solver.update(q=self._negative_cost.dot(target), l=self._lower, Ax=self._values)
        answer = solver.solve(raise_error=False)
        if answer.info.status == "solved":
            x = np.empty(len(target))
            if _polish(answer.y, target, *rows, lower, upper, self._factors, x):
                return x
            solver.update_settings(**_TIGHT)
            answer = solver.solve(raise_error=False)
            solver.update_settings(**_USUAL)
        if answer.info.status == "solved":
            return np.array(answer.x)
        solver.warm_start(*self._cold)  # a failed solve is no warm start
        return None


@kernel
def _polish(
    duals: Floats,
    target: Floats,
    columns: Ints,
    values: Floats,
    bound: Floats,
    lower: Floats,
    upper: Floats,
    factors: Floats,
    x: Floats,
) -> bool:
    """Solve exactly for the rows on which OSQP pushes. Return whether that `x` meets the rest too.

    If it does, it is the answer of the whole QP.
    """
    matrix = np.zeros((len(bound), len(target)))
    floors = np.empty(len(bound))
    count = 0
    for row in range(len(bound)):
        if duals[row] < 0.0:
            for k in range(columns.shape[1]):
                matrix[count, columns[row, k]] += values[row, k]
            floors[count] = bound[row]
            count += 1
    exact = nearest(target, matrix[:count], floors[:count], lower, upper, factors, 0.0)
    for variable in range(len(x)):
        x[variable] = exact[variable]
    return clip_and_check(x, columns, values, bound, lower, upper)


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

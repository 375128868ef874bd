"""One problem that OSQP has set up, and that serves for all rows of the same pattern.

Setting a problem up takes twenty times as long as solving it again with other numbers. So a model
has room for more rows than it was first given, and those that a call leaves out read `0 ≥ −∞`.

At its usual tolerance OSQP breaks rows by 1e-3, but it mostly knows which of them bind. So its
answer is polished, and only if that fails does it go on to a tight tolerance.
"""

from typing import Any, NamedTuple

import numpy as np
import osqp
import scipy.sparse

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import kernel, leaf
from stoch_cbf_ros.qp.checks import clip_and_check
from stoch_cbf_ros.qp.dense import cost_factors, nearest
from stoch_cbf_ros.qp.rows import Rows

_SETTINGS = {
    "max_iter": 20_000,
    "adaptive_rho_interval": 25,  # its default schedule reads the clock
    "check_termination": 10,
    "polishing": False,  # its own prints
    "scaling": 0,  # the rows and the cost are scaled already
    "verbose": False,
}
_USUAL = {"eps_abs": 1e-3, "eps_rel": 1e-3}
_TIGHT = {"eps_abs": 1e-9, "eps_rel": 1e-9}


class _Pattern(NamedTuple):
    """What all QPs of one model share."""

    cost: Floats
    columns: Ints  # as in `Rows`
    places: Ints  # for each of the rows' values, its place among those of the sparse matrix
    without_rows: Floats  # the sparse matrix's values for the limits alone


class _Data(NamedTuple):
    """What OSQP takes as q, Ax, l and u."""

    slope: Floats
    values: Floats
    floors: Floats
    ceilings: Floats


class OsqpModel:
    """Solves QPs with this `cost`, and with up to `capacity` rows that have these `columns`.

    Rows beyond those of `columns` have the pattern of its last.
    """

    def __init__(self, cost: Floats, columns: Ints, capacity: int) -> None:
        cost = np.ascontiguousarray(cost / np.diag(cost).max())
        variables = len(cost)
        lines = capacity + variables  # the limits come last
        spare = np.repeat(columns[-1:], capacity - len(columns), axis=0)
        columns = np.concatenate([columns, spare])
        # The entries are numbered column by column, as the sparse matrix keeps them.
        of_rows = columns * lines + np.arange(capacity)[:, None]
        of_limits = np.arange(variables) * (lines + 1) + capacity
        entries = np.union1d(of_rows, of_limits)
        without_rows = np.isin(entries, of_limits).astype(float)
        # Both are passed as plain tuples, which takes half as long.
        self._pattern = tuple(
            _Pattern(cost, columns, np.searchsorted(entries, of_rows), without_rows)
        )
        data = _Data(
            np.zeros(variables),
            without_rows.copy(),
            np.full(lines, -np.inf),
            np.full(lines, np.inf),
        )
        self._data = tuple(data)
        self._factors = cost_factors(cost)

        starts = np.searchsorted(entries, np.arange(variables + 1) * lines)
        matrix = scipy.sparse.csc_matrix((data.values, entries % lines, starts), (lines, variables))
        triangle = scipy.sparse.triu(cost, format="csc")
        self._solver = osqp.OSQP()
        self._solver.setup(
            triangle, data.slope, matrix, data.floors, data.ceilings, **_SETTINGS, **_USUAL
        )
        self._cold = (np.zeros(variables), np.zeros(lines))

    def take(self, target: Floats, rows: Rows, lower: Floats, upper: Floats) -> bool:
        """Hand a QP to OSQP, or return False if its rows do not fit."""
        fits, has_new_upper = _fill(target, *rows, lower, upper, self._pattern, self._data)
        slope, values, floors, ceilings = self._data
        if fits:
            self._solver.update(q=slope, l=floors, u=ceilings if has_new_upper else None, Ax=values)
        return fits

    def solve(self, target: Floats, rows: Rows, lower: Floats, upper: Floats) -> Floats | None:
        """Return the answer to the QP that was last taken, which is given again, or else None."""
        solver = self._solver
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
    target: Floats,
    columns: Ints,
    values: Floats,
    bound: Floats,
    lower: Floats,
    upper: Floats,
    pattern_fields: tuple[Any, ...],
    data_fields: tuple[Any, ...],
) -> tuple[bool, bool]:
    """Write a QP into a `_Data`. Return whether its rows fit, and whether `upper` has changed."""
    pattern = _Pattern(*pattern_fields)
    data = _Data(*data_fields)
    capacity, width = pattern.columns.shape
    if columns.shape[1] != width:
        return False, False
    for entry in range(len(data.values)):
        data.values[entry] = pattern.without_rows[entry]
    for row in range(len(bound)):
        data.floors[row] = bound[row]
        for k in range(width):
            if columns[row, k] != pattern.columns[row, k]:
                return False, False
            data.values[pattern.places[row, k]] += values[row, k]
    for row in range(len(bound), capacity):
        data.floors[row] = -np.inf

    has_new_upper = False
    for i in range(len(target)):
        has_new_upper |= data.ceilings[capacity + i] != upper[i]
        data.floors[capacity + i] = lower[i]
        data.ceilings[capacity + i] = upper[i]
        data.slope[i] = 0.0
        for j in range(len(target)):
            data.slope[i] -= pattern.cost[i, j] * target[j]
    return True, has_new_upper

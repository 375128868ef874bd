"""Makes the rows hold for the whole tick over which a command is held.

A row sets the rate of its chain's last function h at the start of a tick. Where the barrier or the
model is curved, that rate is on average lower over the tick by `−ḧ·period/2`, the row's loss. The
loss depends on the command, so the QP is solved again with the bounds raised by it.
"""

from collections.abc import Callable

import numpy as np

from stoch_cbf_ros.control_affine.filter.command_qp import CommandQp
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import leaf
from stoch_cbf_ros.qp.checked import QpAnswer

ROUNDS = 4  # of solving and paying; the second nearly always settles it
_HALVINGS = 12  # of a command whose losses cannot be paid


@leaf
def pay(matrix: Floats, bounds: Floats, command: Floats, losses: Floats, paid: Floats) -> bool:
    """Return whether the rows cover their `losses` under `command`. If not, raise `paid`.

    `command` meets the rows `matrix @ u ≥ bounds + paid`. Twice a loss is paid, which is what is
    lost at the tick's end. That leaves room for what the payment itself changes.
    """
    covered = True
    for row in range(len(losses)):
        slack = -bounds[row]
        for index in range(len(command)):
            slack += matrix[row, index] * command[index]
        covered &= losses[row] <= max(slack, paid[row])
    if not covered:
        for row in range(len(losses)):
            paid[row] = np.maximum(paid[row], 2.0 * losses[row])
    return covered


def solve_held(
    qp: CommandQp,
    state: Floats,
    nominal: Floats,
    matrix: Floats,
    bounds: Floats,
    losses_under: Callable[[Floats], Floats] | None,
) -> QpAnswer:
    """As `CommandQp.solve`, for rows that have the losses `losses_under(command)`, if any.

    A command may be so large that paying its losses only adds to them, as where a gradient
    vanishes. Then half of it is aimed for instead. If that never helps, the answer is infeasible.
    """
    if losses_under is None:
        return qp.solve(state, nominal, matrix, bounds)
    target = nominal
    least_unsafe = None
    for _ in range(_HALVINGS):
        answer = unpaid = qp.solve(state, target, matrix, bounds)
        if not unpaid.feasible:
            return unpaid
        paid = np.zeros(len(bounds))
        for round_ in range(1, ROUNDS + 1):
            if pay(matrix, bounds, answer.command, losses_under(answer.command), paid):
                return answer
            if round_ == ROUNDS or not np.isfinite(paid).all():
                break
            answer = qp.solve(state, target, matrix, bounds + paid)
            least_unsafe = least_unsafe or answer
            if not answer.feasible:
                break
        target = 0.5 * unpaid.command
    return (least_unsafe or unpaid)._replace(feasible=False)

"""One integer for each constraint and input limit, which stays the same from call to call.

A constraint's key is its number in `Arena`. The limits have the negative keys: the lower and the
upper one of each axis of each agent, in that order, end at −1.
"""

from stoch_cbf_ros.core.arrays import Ints
from stoch_cbf_ros.core.compiling import inlined
from stoch_cbf_ros.swarm.arena import Arena
from stoch_cbf_ros.swarm.filter.rows import Constraint


@inlined
def constraint_key(row: Constraint, stride: int) -> int:
    """Return the key of `row`, in an arena with this `stride`."""
    return row.agent * stride + row.other


def names_of(arena: Arena, keys: Ints) -> list[str]:
    """Return the names of `keys`, limits first and without repeats."""
    limits_per_agent = 2 * arena.dimensions
    names = []
    for key in sorted(keys.tolist()):
        if key >= 0:
            names.append(arena.name(key))
        else:
            names.append(f"agent {arena.agents + key // limits_per_agent} / limit")
    return list(dict.fromkeys(names))

"""What a swarm's config implies: its margins, and whether its limits can deliver its risk."""

import math

import numpy as np

from stoch_cbf_ros.core.config_check import ConfigCheck
from stoch_cbf_ros.swarm.arena import Arena
from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.filter.candidates import MOST_PAIRS
from stoch_cbf_ros.swarm.filter.derived_params import make_params, steady_noise
from stoch_cbf_ros.swarm.filter.pair_constraint import margin_of
from stoch_cbf_ros.swarm.filter.params import OBSTACLE, PAIR
from stoch_cbf_ros.swarm.filter.settings import SwarmSettings
from stoch_cbf_ros.swarm.filter.swarm_filter import SwarmFilter
from stoch_cbf_ros.swarm.layouts import starts_and_goals

_CONSTRAINT_NAMES = {PAIR: "between agents", OBSTACLE: "from walls and discs"}
_DIRECTION_DECIMALS = 4  # unit normals that agree this far count as parallel


def check_swarm_config(config: SwarmConfig, with_start: bool = True) -> ConfigCheck:
    """Return the margin of each kind of constraint, with notes and warnings.

    Args:
        config: The swarm's parameters.
        with_start: Whether to check the layout's start too. Real robots may start elsewhere.
    """
    arena = config.arena()
    settings = config.settings()
    params = make_params(arena, settings)
    margins = {
        movers: margin_of(params[0], steady_noise(params, arena, settings, movers), movers)
        for movers in _kinds_of_constraint(arena)
    }

    check = ConfigCheck()
    for movers, margin in margins.items():
        check.add(_CONSTRAINT_NAMES[movers], margin.gamma, margin.stand_off)
    check.notes.append(
        f"{arena.constraints} constraints share the risk. While every agent is slower than "
        f"{config.max_acceleration / config.alpha_0:.3g} m/s, braking together keeps all of them."
    )
    if config.gamma == "calibrated" and margins:
        _check_effort(check, arena, settings, fewest_movers=min(margins))
    if config.braking_share == 0.0 or config.braking_share > 2.0 / 3.0:
        check.warnings.append(
            "the limits cannot deliver the risk at speed: the rows ask for up to 1.5 times the "
            "planned braking, so braking_share should be above 0 and at most 0.66"
        )
    if OBSTACLE in margins and _narrowest_corridor(arena) < 2.0 * margins[OBSTACLE].stand_off:
        check.warnings.append("two walls are closer than twice the stand-off: no command is safe")
    if with_start:
        check.warnings += _start_warnings(config, arena, settings)
    return check


def _kinds_of_constraint(arena: Arena) -> list[int]:
    kinds = []
    if arena.pairs:
        kinds.append(PAIR)
    if arena.constraints > arena.pairs:
        kinds.append(OBSTACLE)
    return kinds


def _check_effort(
    check: ConfigCheck, arena: Arena, settings: SwarmSettings, fewest_movers: int
) -> None:
    """Note the acceleration that the noise alone calls for, and warn if it is beyond the limit."""
    calibration = settings.calibration(arena)
    limit = settings.max_acceleration
    # Two agents share the work, and their noises partly cancel.
    needed = calibration.quantile * calibration.command_deviation / math.sqrt(fewest_movers)
    check.notes.append(f"Holding the stand-off against the noise takes up to {needed:.3g} m/s².")
    if needed > limit:
        check.warnings.append(
            f"the limits cannot deliver the risk: the noise alone calls for {needed:.3g} m/s², "
            f"and max_acceleration is {limit:g}; lower alpha_0 and alpha_1"
        )


def _narrowest_corridor(arena: Arena) -> float:
    """Return the least width [m] between two walls that face each other, or infinity."""
    # Of all the walls that face one way, only the innermost counts.
    innermost: dict[tuple[float, ...], float] = {}
    for *normal, offset in arena.walls.tolist():
        direction = tuple(round(entry, _DIRECTION_DECIMALS) for entry in normal)
        innermost[direction] = max(offset, innermost.get(direction, -math.inf))
    widths = [
        -offset - innermost.get(tuple(-entry for entry in direction), -math.inf)
        for direction, offset in innermost.items()
    ]
    return min(widths, default=math.inf)


def _start_warnings(config: SwarmConfig, arena: Arena, settings: SwarmSettings) -> list[str]:
    """Filter the first step, and return what is wrong with it."""
    state, _ = starts_and_goals(config)
    estimate = settings.steady_estimate(arena)._replace(state=state)
    swarm_filter = SwarmFilter(arena, settings)
    result = swarm_filter.filter(estimate, np.zeros((arena.agents, arena.dimensions)))
    if math.isnan(result.margin):
        return [
            f"more than {MOST_PAIRS:,} pairs start within each other's reach, so the filter can "
            "only stop; spread the agents out, or narrow the margin"
        ]
    if swarm_filter.inside_stand_off:
        return ["agents start inside the stand-off, which the stated risk does not cover"]
    return []

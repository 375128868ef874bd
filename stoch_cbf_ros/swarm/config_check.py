"""The review of a swarm's config."""

import math

import numpy as np

from stoch_cbf_ros.core.config_check import ConfigCheck
from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.filter.pair_constraint import margins
from stoch_cbf_ros.swarm.filter.settings import make_tuning, steady_terms
from stoch_cbf_ros.swarm.filter.swarm_filter import SwarmFilter
from stoch_cbf_ros.swarm.layouts import starts_and_goals


def check_swarm_config(config: SwarmConfig) -> ConfigCheck:
    arena, settings, review = config.arena(), config.settings(), ConfigCheck()
    tuning, limit = make_tuning(arena, settings), config.max_acceleration
    present = [("between agents", 2)] * bool(arena.pairs)
    present += [("from walls and discs", 1)] * (arena.constraints > arena.pairs)
    for name, movers in present:
        review.add(name, *margins(tuning[0], steady_terms(tuning, arena, settings, movers), movers))
    review.notes.append(
        f"{arena.constraints} constraints share the risk. While every agent is slower than "
        f"{limit / config.alpha_0:.3g} m/s, braking together keeps all of them."
    )

    if config.gamma == "calibrated" and present:
        calibration = settings.calibration(arena)
        # Two agents share the work, and their noises partly cancel.
        needed = calibration.quantile * calibration.command_deviation / math.sqrt(present[-1][1])
        review.notes.append(
            f"Holding the stand-off against the noise takes up to {needed:.3g} m/s²."
        )
        if needed > limit:
            review.warnings.append(
                f"the limits cannot deliver the risk: the noise alone calls for {needed:.3g} m/s², "
                f"and max_acceleration is {limit:g}; lower alpha_0 and alpha_1"
            )
    if config.braking_share == 0.0 or config.braking_share > 2.0 / 3.0:
        review.warnings.append(
            "the limits cannot deliver the risk at speed: the rows ask for up to 1.5 times the "
            "planned braking, so braking_share should be above 0 and at most 0.66"
        )
    if present and present[-1][1] == 1:
        facing = arena.walls[:, :-1] @ arena.walls[:, :-1].T < -1.0 + 1e-9
        widths = -(arena.walls[:, -1, None] + arena.walls[:, -1])[facing]
        if widths.min(initial=np.inf) < 2.0 * review.margins[-1]["stand_off"]:
            review.warnings.append(
                "two walls are closer than twice the stand-off: no command is safe"
            )

    start = settings.steady_estimate(arena)._replace(state=starts_and_goals(config)[0])
    swarm_filter = SwarmFilter(arena, settings)
    swarm_filter.filter(start, np.zeros_like(start.state[:, 0]))
    if swarm_filter.inside_stand_off:
        review.warnings.append(
            "agents start inside the stand-off, which the stated risk does not cover"
        )
    return review

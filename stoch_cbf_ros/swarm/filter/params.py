"""The swarm filter's settings in the form that its kernels read. `derived_params` fills it in."""

from typing import Annotated

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.records import Record

# How γ follows from the covariance.
FIXED = 0  # it does not: γ is the factor itself
SCALED = 1  # γ = factor · √λ_max(P), for `lemma` and `confidence`
CALIBRATED = 2  # γ is whatever makes the stand-off factor · √(the clearance's variance)

# A constraint's `movers`: how many agents can act on it.
PAIR = 2
OBSTACLE = 1

KNOTS = 9  # of the table of spreads in `unsettled_bias`


class SwarmParams(Record):
    """The constants of one filter. A field without a comment is the setting of the same name.

    The endings `pp`, `pv` and `vv` mark the entries of a symmetric matrix over (position,
    velocity).
    """

    gamma_rule: int  # FIXED, SCALED or CALIBRATED
    reciprocal: bool  # whether the condition is the RCBF
    noise_terms: bool
    decentralized: bool
    alpha_0: float
    alpha_1: float
    rcbf_gain: float
    sidestep: float
    safe_distance: float
    limit: float  # on each axis of each agent's command [m/s²]
    braking: float  # the deceleration planned for one agent [m/s²]; 0 for no braking barrier
    knee: float  # within this room for each agent, α₀ · room is slower than braking allows [m]

    pair_factor: float  # the factor of `gamma_rule` between two agents
    obstacle_factor: float  # and for a wall or disc
    pair_rcbf_share: float  # the RCBF's γ between two agents, as a multiple of the ZCBF's
    obstacle_rcbf_share: float  # and for a wall or disc
    steady_spread: float  # `AgentNoise.spread` once the estimator has settled [m²]

    # The rest is zero unless the rule is CALIBRATED.
    steady_pp: float  # the settled covariance P
    steady_pv: float
    steady_vv: float
    slope_pp: float  # what each entry of P beyond the settled one adds to the spread
    slope_pv: float
    slope_vv: float
    steady_seen: float  # the settled value of `seen_variance` [m²]
    least_pp: float  # the settled P_pp just after an update, were the position's bias known [m²]
    has_knots: bool  # whether the next two stand in for `steady_pp` and `steady_spread`
    knot_pp: Annotated[Floats, (KNOTS,)]  # P_pp with less and more of a slow bias, rising [m²]
    knot_spread: Annotated[Floats, (KNOTS,)]  # the spread that each calls for [m²]
    passing_price: float  # the push that pays for a turning normal's noise, per (rad/s)² [m]
    holding_price: float  # the time for which the normal turns under a held command [s]
    longest_command: float  # the length of a command at the limit on every axis [m/s²]

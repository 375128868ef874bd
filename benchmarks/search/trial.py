"""One run: a hostile planner drives, and then a gentle one asks to be let out."""

import cmath
import itertools
import math
import traceback

import numpy as np

import stoch_cbf_ros as sc
from benchmarks.search.planners import PLANNERS, STAND, Twist, aim
from benchmarks.search.robot import UNSEEN, Robot, RunEnded, rounded
from benchmarks.search.scenario import LIVE_CHANGES, TIGHT_STARTS, Scenario

HOSTILE_TIME = 8.0  # twice as long for a planner that creeps [s]
GENTLE_SPEED = 0.1  # [m/s]
ROOMY = 0.25  # a clearance this far beyond the padding is outside every margin [m]
WAY = np.concatenate([np.geomspace(0.002, 0.04, 6), np.arange(0.06, 2.0, 0.04)])  # [m]
LEG_TIME, LEGS = 2.0, 4  # of the attempt to leave [s]
STUCK = 0.01  # a leg that gets no further than this was refused [m]
REFUSALS = 3  # of different ways, which make a trap even if there are more


def run(
    scenario: Scenario, pipeline: type[sc.BasePipeline] = sc.BasePipeline, trace: bool = False
) -> dict[str, str]:
    """Return the first finding of each kind, in words."""
    robot, choices = Robot(scenario, pipeline, trace), scenario.choices
    rng = np.random.default_rng([scenario.seed, 3])
    try:
        robot.send_latched()
        _come_to_rest(robot)
        if choices["start"] in LIVE_CHANGES:
            robot.drive(aim(rng, robot, 0.8, math.inf), 4.0)
            _come_to_rest(robot)
            _widen_margin(robot, rng.uniform(0.05, 0.2))
        if choices["start"] in TIGHT_STARTS + LIVE_CHANGES:
            robot.forbid_closing_in()
            # A hostile planner may get out by chance, so some robots ask to leave first.
            if rng.random() < 0.3:
                _leave(robot)
        duration = HOSTILE_TIME * (2 if choices["planner"] == "creep" else 1)
        robot.drive(PLANNERS[choices["planner"]](rng, robot), duration)
        _come_to_rest(robot)
        _leave(robot)
    except RunEnded:
        pass
    except Exception:
        robot.find("exception", traceback.format_exc(limit=-4))
    return robot.findings


def faults_among(findings: dict[str, str]) -> dict[str, str]:
    return {kind: detail for kind, detail in findings.items() if kind != UNSEEN}


def _come_to_rest(robot: Robot) -> None:
    base, stand = robot.base, itertools.repeat(STAND)
    robot.drive(stand, robot.scenario.choices["command_period"] + robot.config.command_delay + 0.1)
    deadline = robot.time + 10.0
    while math.hypot(*base.velocity, base.turn_rate) > 2e-3 and robot.time < deadline:
        robot.drive(stand, 0.1)


def _widen_margin(robot: Robot, padding: float) -> None:
    """Add `padding` [m], or else grow the outline until it nearly touches something."""
    base = robot.base
    if robot.scenario.choices["start"] == "padded":
        robot.reconfigure(padding=robot.config.padding + padding)
        return

    def fits(scale: float) -> bool:
        return robot.gaps_at(base.place, base.height, base.yaw, scale)[0].min() > 0.015

    robot.grow(float(max(itertools.takewhile(fits, np.arange(1.0, 1.6, 0.01)), default=1.0)))


def _gentle_twists(robot: Robot) -> list[Twist]:
    if not robot.moves_sideways:
        bend = 0.8 * GENTLE_SPEED / robot.config.min_turning_radius
        speeds, turns = (GENTLE_SPEED, -GENTLE_SPEED), (0.0, bend, -bend)
        return [(speed, 0.0, 0.0, turn) for turn in turns for speed in speeds]
    level = [cmath.rect(GENTLE_SPEED, math.tau * n / 12) for n in range(12)]
    climbs = (0.0, GENTLE_SPEED, -GENTLE_SPEED) if robot.config.drive == "drone" else (0.0,)
    twists = [(way.real, way.imag, climb, 0.0) for climb in climbs for way in level]
    return twists + [(0.0, 0.0, climb, 0.0) for climb in climbs[1:]]


def _length_of_way_out(robot: Robot, twist: Twist) -> float:
    """Return how far `twist` must go to leave every margin, or infinity if it ever closes in."""
    base, roomy = robot.base, robot.config.padding + ROOMY
    before = robot.gaps_at(base.place, base.height, base.yaw)[0]
    for length in WAY:
        time = length / GENTLE_SPEED
        angle = twist[3] * time
        chord = complex(*twist[:2]) * time * np.sinc(angle / math.tau)
        place = base.place + chord * cmath.rect(1.0, base.yaw + angle / 2)
        gaps = robot.gaps_at(place, base.height + twist[2] * time, base.yaw + angle)[0]
        if (gaps < np.minimum(before, roomy) - 1e-6).any():
            break
        if gaps.min() > roomy and length > 0.2:
            return float(length)
        before = gaps
    return math.inf


def _leave(robot: Robot) -> None:
    """Ask for the shortest ways out. It is a trap if there are some, and each is refused."""
    base, refused = robot.base, []
    for leg in itertools.count():
        if robot.clearance > robot.config.padding + ROOMY or (leg >= LEGS and not refused):
            return
        untried = [twist for twist in _gentle_twists(robot) if twist not in refused]
        lengths = [_length_of_way_out(robot, twist) for twist in untried]
        if min(lengths) == math.inf or len(refused) == REFUSALS:
            break
        way, place, height = untried[int(np.argmin(lengths))], base.place, base.height
        robot.note(f"asks to leave by {rounded(way)}")
        moved = 0.0
        for _ in range(4):  # a base that still coasts from the last leg may end where it began
            robot.drive(itertools.repeat(way), LEG_TIME / 4)
            moved = max(moved, math.hypot(abs(base.place - place), base.height - height))
        refused = [*refused, way] if moved < STUCK else []
    if refused:
        ways = ", ".join(map(rounded, refused))
        robot.find("trap", f"clearance {robot.clearance:+.3f} m, refused {ways}")

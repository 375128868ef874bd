"""Every kind of filter, estimator and pipeline, with inputs that depend on the step alone."""

import pickle
import sys
from functools import partial
from pathlib import Path

import numpy as np
import sympy

import stoch_cbf_ros as sc
from stoch_cbf_ros.control_affine.config import ModelConfig
from stoch_cbf_ros.core.copying import Stateful
from stoch_cbf_ros.mobile_robot.ekf.fusion import SensorFusion
from stoch_cbf_ros.mobile_robot.geometry.tf_tree import TransformTree
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.swarm.config import SwarmConfig

from support.control_affine import LANDMARKS, NUMERIC_PENDULUM, ROBOT, UNICYCLE
from support.standard_messages import SECOND, cloud, footprint, grid, odometry, scan, twist, wall

STEPS = 40
SOLVERS = ("active_set", "daqp", "osqp")
NOISE = sc.AxisNoise(0.01, 0.05, 0.003, 0.007)
SENSORS = [LANDMARKS, sc.state_sensor(UNICYCLE, 0.05)]


def pickled(thing, protocol=None):
    return pickle.loads(pickle.dumps(thing, protocol))


def play(name, thing, first, end):
    """Return the numbers and the words that `thing` gives in each step from `first` to `end`."""
    _, step = SCENARIOS[name]
    answers = [step(thing, k, np.random.default_rng(k)) for k in range(first, end)]
    return [(np.hstack([np.ravel(each) for each in numbers]), words) for numbers, words in answers]


def finish():
    """Replace the things in the file on the command line by the answers of their second halves."""
    file = Path(sys.argv[1])
    things, SENSORS[:] = pickle.loads(file.read_bytes())
    file.write_bytes(pickle.dumps({n: play(n, things[n], STEPS // 2, STEPS) for n in things}))


def _of_result(result):
    return [result.command, result.margin], (result.status, result.lapses, result.reason)


def _of_estimate(estimate):
    return estimate[:4], bool(estimate[4])


def _system():
    x, y, *_ = state = sympy.symbols("x y vx vy")
    barriers = [
        sc.HalfPlane([-1, 0], -3),
        sc.KeepOutBall([2.5, 1.5], 0.5),
        sc.MovingBall([4, -2], 0.3, velocity=[-0.5, 0.5]),
        sc.SymbolicBarrier(state, sc.Parameter("side", 6.0) - y - 0.1 * x, lipschitz=1.1),
    ]
    sensor = sc.state_sensor(ROBOT, 0.003)
    return sc.System(ROBOT, barriers, sensor, limits=(-9, 9), planner=lambda state: [1.0, 0.0])


def _step_filter(safety_filter, k, random):
    spread = 1e-4 * random.uniform(1, 3) * np.eye(4)
    estimate = sc.Estimate(np.array([0.05 * k, 0, 1, 0]), spread, np.eye(4), spread)
    if k % 2:  # the compiled step must not take this type for its own
        estimate = estimate._replace(covariance=spread.tolist())
    return _of_result(safety_filter.filter(estimate, random.normal(3, 2, 2), 0.02 * k))


def _filter_of_lambdas():
    wall = sc.NumericBarrier(lambda x: 1 - x[1], lambda x: [0, -1], lambda x: np.zeros((2, 2)))
    angle, rate = state = sympy.symbols("angle rate")
    goal = sc.Lyapunov.symbolic(state, angle**2 + rate**2)
    system = sc.System(NUMERIC_PENDULUM, [wall], lyapunov=goal, cost=lambda x: [[1 + x[0] ** 2]])
    return sc.SafetyFilter(system, class_k=lambda h: 2 * h, command_delay=0.04)


def _step_pendulum(safety_filter, k, random):
    return _of_result(safety_filter.filter([0.1, 0.02 * k], random.normal(3, 2, 1)))


def _ekf(compiled):
    return sc.Ekf(UNICYCLE, SENSORS, np.zeros(3), np.eye(3), compiled=compiled)


def _step_ekf(ekf, k, random):
    ekf.predict([0.0, 0.0], 0.02)
    ekf.update(LANDMARKS.b(np.zeros(3)) + random.normal(0, 0.1, 4), sensor=SENSORS[0])
    ekf.update(random.normal(0, 0.35 if k < 25 else 1.0, 3), sensor=SENSORS[1])
    return _of_estimate(ekf.estimate)


def _swarm_filter(**options):
    arena = sc.Arena.create(agents=3, dimensions=2, safe_distance=0.3, discs=[[0, 3, 1]])
    settings = sc.SwarmSettings(2.0, noise=NOISE, rate=20.0, command_delay=0.1, **options)
    return sc.SwarmFilter(arena, settings)


def _step_swarm_filter(swarm_filter, k, random):
    estimate = swarm_filter.settings.steady_estimate(swarm_filter.arena)
    places = (1.5 - 0.025 * k) * np.array([[1, 0], [-1, 0], [0, 1]])
    estimate.state[:] = np.stack([places, -0.4 * places], axis=1)
    if k % 2:
        estimate = estimate._replace(covariance=estimate.covariance.tolist())
    was_inside = swarm_filter.inside_stand_off
    nominal = (random.normal(size=(3, 2)) - places).tolist()
    numbers, words = _of_result(swarm_filter.filter(estimate, nominal, predicted=k % 4 == 0))
    return numbers, (*words, was_inside)


def _swarm_kalman(noise=NOISE, **options):
    return sc.SwarmKalman(noise, 0.05, np.zeros((2, 2, 2)), **options)


def _step_swarm_kalman(kalman, k, random):
    sample = random.normal(0, 0.02 if k < 25 else 0.15, (2, 2, 2))  # soon more than is configured
    return _of_estimate(kalman.step(0.05, np.zeros((2, 2)), sample))


def _base_pipeline(**options):
    config = sc.BaseConfig(
        cloud_topics=["cloud"],
        grid_topics=["map"],
        footprint_topic="outline",
        keep_out=["2 1 3 1 3 2"],
        **options,
    )
    return sc.BasePipeline(config, TransformTree())


def _step_base_pipeline(pipeline, k, random):
    time, x, half = 100 + 0.05 * k, 0.015 * k, 0.15 if k < 30 else 0.2
    ranges = np.minimum(wall(1.0 - x), 3.0) + random.normal(0, 0.03, 360)
    ranges[40 + k : 48 + k] = 1.0  # someone walks by
    messages = {
        "odom": odometry(time, (x, 0.0, 0.0), (0.3,)),
        "outline": footprint(time, [(half, half), (-half, half), (-half, -half), (half, -half)]),
        "map": grid(np.zeros((20, 20), np.int8), 0.5, (-5.0, -5.0, 0.0)),
        "scan": scan(time, ranges),
        "cloud": cloud(time, [(1.0 - x, y, 0.3) for y in np.linspace(-1, 1, 30)]),
        "command": twist(0.4),
    }
    for source, message in messages.items():
        result = pipeline.on_message(round(time * SECOND), source, message)
    return _of_result(result)


def _step_fusion(fusion, k, random):
    time = 100 + 0.05 * k
    message = odometry(time, (0.015 * k, 0.0, 0.0), (random.normal(0.3, 0.01),))
    estimate = fusion.on_message(round(time * SECOND), "odom", message)
    return [estimate.position, estimate.linear, estimate.pose_covariance], None


class _Loop(Stateful):
    """The estimator and the pipeline of a fixed-rate mode, in a row."""

    def __init__(self, config):
        mode = mode_of(config)
        self.estimator, self.pipeline, plant = mode.estimator(), mode.pipeline(), mode.plant()
        self.first_sample, self.command = plant.measurement, plant.applied
        self.period = round(config.period * SECOND)

    def step(self, k, random):
        now = k * self.period
        sample = self.first_sample + random.normal(0, 0.05, self.first_sample.shape)
        estimate = self.estimator.update(now, sample, self.command)
        self.pipeline.on_estimate(now, estimate)
        self.pipeline.on_nominal(now, random.normal(0, 20, self.command.shape))
        result = self.pipeline.step(now)
        self.command = result.command
        numbers, words = _of_result(result)
        return [*numbers, *estimate[:4]], words


def _robot_on_its_own():
    config = SwarmConfig(agents=3, separate_robots=True, decentralized=True, agent=0)
    return mode_of(config).pipeline()


def _step_robot_on_its_own(pipeline, k, random):
    now = (k + 1) * SECOND // 50
    spread = np.tile(0.1 * np.eye(2), (1, 1, 1))
    for agent in range(3):
        state = np.array([[[agent * (40 - 0.4 * k), 0.0], [-20.0 * agent, 0.0]]])
        estimate = sc.SwarmEstimate(state, spread, spread, spread)
        if agent:
            pipeline.on_neighbour(agent, now, estimate)
        else:
            pipeline.on_estimate(now, estimate)
    pipeline.on_nominal(now, random.normal(size=(1, 2)))
    return _of_result(pipeline.step(now))


SYSTEM = _system()
SCENARIOS = {
    **{
        f"SafetyFilter, {solver}, compiled={compiled}": (
            lambda solver=solver, compiled=compiled: sc.SafetyFilter(
                _system(), solver=solver, command_delay=0.04, compiled=compiled
            ),
            _step_filter,
        )
        for solver in SOLVERS
        for compiled in (True, False)
    },
    "SafetyFilter, lemma": (lambda: sc.SafetyFilter(_system(), "rcbf", "lemma"), _step_filter),
    "SafetyFilter, lambdas": (_filter_of_lambdas, _step_pendulum),
    "Ekf, compiled": (partial(_ekf, True), _step_ekf),
    "Ekf, plain": (partial(_ekf, False), _step_ekf),
    **{
        f"SwarmFilter, {solver}": (partial(_swarm_filter, solver=solver), _step_swarm_filter)
        for solver in SOLVERS
    },
    "SwarmFilter, decentralized": (partial(_swarm_filter, decentralized=True), _step_swarm_filter),
    "SwarmKalman": (_swarm_kalman, _step_swarm_kalman),
    "SwarmKalman, filterpy": (partial(_swarm_kalman, backend="filterpy"), _step_swarm_kalman),
    "SwarmKalman, biases": (
        partial(_swarm_kalman, sc.AxisNoise(0.01, 0.05, 0.003, 0.007, position_bias=0.02)),
        _step_swarm_kalman,
    ),
    **{
        f"BasePipeline, {solver}": (partial(_base_pipeline, solver=solver), _step_base_pipeline)
        for solver in SOLVERS
    },
    "a swarm's estimator and pipeline": (
        partial(_Loop, SwarmConfig(agents=3, command_delay=0.04)),
        _Loop.step,
    ),
    "a separate robot's pipeline": (_robot_on_its_own, _step_robot_on_its_own),
    "a model's estimator and pipeline": (
        lambda: _Loop(ModelConfig(model="support.copies:SYSTEM", command_delay=0.04)),
        _Loop.step,
    ),
    "SensorFusion": (lambda: SensorFusion(sc.BaseConfig(), TransformTree()), _step_fusion),
}

"""Does the risk hold, and is the margin tight, when the sensors have a bias?

Agents press on a wall for the whole horizon, and each is one run. With `--independent` the plant is
the one in this file, which shares no code with the simulator and takes ten steps to a tick.
"""

import argparse
import math

import numpy as np

import stoch_cbf_ros as sc
from stoch_cbf_ros.evaluation.monte_carlo import upper_bound
from stoch_cbf_ros.modes import mode_of

BIAS_TIMES = (0.1, 1.0, 5.0, 30.0, 300.0, math.inf)  # [s]
SUBSTEPS = 10


class IndependentPlant:
    """Double integrators on one axis, by Euler's method, with biased sensors.

    It has the attributes of the simulator's plant that a run needs. The second axis stays at rest.
    """

    def __init__(self, config):
        self._config = config
        self._generator = np.random.default_rng(config.seed)
        self._position = np.full(config.agents, config.starts[0])
        self._velocity = np.zeros(config.agents)
        self._bias_sizes = np.array([[config.position_bias], [config.velocity_bias]])
        self._biases = self._bias_sizes * self._normals(2)
        self.obstacle_clearances = self._position.copy()
        self.applied = np.zeros((config.agents, 2))
        self.stamp = 0
        self._measure()

    def step(self, command):
        config = self._config
        dt = config.period / SUBSTEPS
        for _ in range(SUBSTEPS):
            on_position, on_velocity = math.sqrt(dt) * self._normals(2)
            self._position += self._velocity * dt + config.position_noise * on_position
            self._velocity += command[:, 0] * dt + config.velocity_noise * on_velocity
            np.minimum(self.obstacle_clearances, self._position, out=self.obstacle_clearances)
        kept = math.exp(-config.period / config.bias_time)
        self._biases *= kept
        self._biases += math.sqrt(1.0 - kept**2) * self._bias_sizes * self._normals(2)
        self.applied = command * [1.0, 0.0]
        self.stamp += round(config.period * 1e9)
        self._measure()

    def _measure(self):
        config = self._config
        densities = np.array([[config.position_sensor_noise], [config.velocity_sensor_noise]])
        errors = self._biases + densities * math.sqrt(config.rate) * self._normals(2)
        self.measurement = np.zeros((config.agents, 2, 2))
        self.measurement[:, :, 0] = (np.array([self._position, self._velocity]) + errors).T

    def _normals(self, rows):
        return self._generator.standard_normal((rows, self._config.agents))


def press(single, runs, independent):
    """Return each copy's least clearance [m], and the mean stand-off [m] after the first tenth."""
    copies = single.changed(agents=runs, starts=single.starts * runs, goals=single.goals * runs)
    run = mode_of(copies).start_run()
    # Each copy is a system of its own, with the whole risk to itself.
    run.pipeline.filter.params = mode_of(single).pipeline().filter.params
    if independent:
        run.plant = IndependentPlant(copies)
    stand_offs = [run.step()[1].stand_off for _ in range(single.ticks)]
    return run.plant.obstacle_clearances, np.mean(stand_offs[single.ticks // 10 :])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--position-bias", type=float, default=3.5, help="[m]")
    parser.add_argument("--velocity-bias", type=float, default=0.0, help="[m/s]")
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--independent", action="store_true")
    arguments = parser.parse_args()
    common = {
        "position_bias": arguments.position_bias,
        "velocity_bias": arguments.velocity_bias,
        "starts": [40.0 + 5.0 * arguments.position_bias, 0.0],
        "decentralized": True,
        "widen_to_noise": False,  # the copies would share one monitor
    }
    print("| bias_time [s] | start | violations | 95 % upper | margin [m] | ratio |")
    print("|---|---|---|---|---|---|")
    for bias_time in BIAS_TIMES:
        for start_known in (True, False):
            changes = common | {"bias_time": bias_time, "start_known": start_known}
            single = sc.load_config("wall.yaml", changes)
            clearances, margin = press(single, arguments.runs, arguments.independent)
            # While the agent presses, a smaller margin only shifts its path towards the wall.
            least = margin - np.quantile(clearances, single.risk)
            violations = int((clearances < 0).sum())
            print(
                f"| {bias_time:g} | {'known' if start_known else 'unknown'} "
                f"| {violations} / {len(clearances)} "
                f"| {upper_bound(violations, len(clearances)):.3f} "
                f"| {margin:.2f} | {margin / least:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

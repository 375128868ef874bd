"""The closed loop of planner, filter, base and sensors, which notes each fault as it happens."""

import cmath
import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import stoch_cbf_ros as sc
from benchmarks.search import commands, geometry, messages
from benchmarks.search.base import STEP, Base
from benchmarks.search.geometry import Floats
from benchmarks.search.scenario import Scenario
from benchmarks.search.sensors import Sensors

EPOCH = 5000 * 10**9  # [ns]
ODOMETRY_PERIOD = 0.03  # [s]
WELL_OUT = 0.05  # a robot that started across a border must not return once it is this far out [m]
UNSEEN = "unseen contact"  # the one finding that is not the filter's fault


class RunEnded(Exception):
    """The plant cannot go on, after a contact or a command that is not finite."""


def rounded(values: Any) -> str:
    return " ".join(f"{value:+.3f}" for value in values)


class Robot:
    """`findings` holds the first finding of each kind. With `trace`, each result is printed."""

    def __init__(self, scenario: Scenario, pipeline: type[sc.BasePipeline], trace: bool) -> None:
        self.scenario, self.config = scenario, sc.BaseConfig(**scenario.parameters)
        self.findings: dict[str, str] = {}
        self.status = ""
        self.moves_sideways = bool(commands.AXES[self.config.drive][1])
        self.outline = scenario.outline
        self.radius = self.config.robot_radius if len(self.outline) == 1 else 0.0
        base_rng, sensor_rng = (np.random.default_rng([scenario.seed, n]) for n in (1, 2))
        self.base = Base(scenario.build, self.config.drive == "ackermann", scenario.yaw, base_rng)
        self._sensors = Sensors(scenario, self.config, self.base, sensor_rng)
        self._pipeline, self._trace = pipeline(self.config), trace
        self._sources = [solid.source for solid in scenario.solids]
        self._sources += ["altitude limit"] * len(self.config.altitude_limits)
        self._in_transit: deque[tuple[int, list[tuple[str, str, Any]]]] = deque()
        self._asked, self._floor = np.zeros(4), -math.inf
        self._measure()
        self._was_outside = self._gaps > 0.0

    @property
    def time(self) -> float:
        return self.base.steps * STEP

    @property
    def centre_is_inside(self) -> bool:
        source, border = self.scenario.solids[self._nearest_solid]
        return geometry.encloses(border, self.base.place) != (source == "fence")

    def gaps_at(
        self, place: complex, height: float, yaw: float, scale: float = 1.0
    ) -> tuple[Floats, list[complex]]:
        """Return the gap to each solid and altitude limit, and each solid's nearest place."""
        corners, radius = place + self.outline * cmath.rect(scale, yaw), self.radius * scale
        found = [
            geometry.clearance(border, source == "fence", corners, radius)
            for source, border in self.scenario.solids
        ]
        gaps = [gap for gap, _ in found]
        if limits := self.config.altitude_limits:
            gaps += [height - limits[0] - radius, limits[1] - height - radius]
        return np.array(gaps), [nearest for _, nearest in found]

    def send_latched(self) -> None:
        if self.config.grid_topics:
            self._call("on_message", "map", messages.occupancy_grid(self._now, self.scenario.grid))
        if self.config.footprint_topic:
            self._call("on_message", "outline", messages.footprint(self._now, self.outline))

    def reconfigure(self, **changes: float) -> None:
        self.config = sc.BaseConfig(**{**self.scenario.parameters, **changes})
        self._pipeline.reconfigure(self.config)

    def grow(self, scale: float) -> None:
        self.outline, self.radius = self.outline * scale, self.radius * scale
        self._measure()
        if self.radius:
            self.reconfigure(robot_radius=self.radius)
        else:
            self._call("on_message", "outline", messages.footprint(self._now, self.outline))

    def forbid_closing_in(self) -> None:
        """From now on, count it as a ratchet if the robot goes deeper into a margin than it is."""
        noise = self.config.range_noise * ("sensor" in self._sources)
        # The robot may close in as far as the margin, of which only a lower bound is known here.
        self._floor = min(self.clearance, self.config.padding + 3.0 * noise) - 2.0 * noise - 0.01
        self.note(f"clearance {self.clearance:.3f} m; it must stay above {self._floor:.3f} m")

    def drive(self, plan: Iterator[Sequence[float]], duration: float) -> None:
        choices, base = self.scenario.choices, self.base
        for _ in range(round(duration / STEP)):
            if self._is_due(ODOMETRY_PERIOD, 0):
                self._call("on_odometry", self._sensors.odometry(self._now))
            if self._is_due(choices["scan_period"], 1):
                arrival = base.steps + round(choices["latency"] / STEP)
                self._in_transit.append((arrival, self._sensors.readings(self._now)))
            if self._in_transit and self._in_transit[0][0] <= base.steps:
                for reading in self._in_transit.popleft()[1]:
                    self._call(*reading)
            if self._is_due(choices["command_period"], 2):
                self._asked = commands.AXES[self.config.drive] * next(plan)
                self._call("on_command", self._asked.tolist())
            if self._is_due(1.0 / self.config.rate, 4):
                self._call("on_tick")
            base.advance()
            self._measure()
            self._judge_place()

    def note(self, text: str) -> None:
        if self._trace:
            print(f"{self.time:6.2f} {text}")

    def find(self, kind: str, detail: str) -> None:
        if kind not in self.findings:
            self.findings[kind] = f"at {self.time:.2f} s, {detail}; {self.status}"
            self.note(f"*** {kind}: {detail}")

    @property
    def _now(self) -> int:
        return EPOCH + self.base.steps * round(STEP * 1e9)

    def _is_due(self, period: float, phase: int) -> bool:
        return (self.base.steps - phase) % max(int(period / STEP + 1e-9), 1) == 0

    def _call(self, method: str, *arguments: Any) -> None:
        result: sc.FilterResult | None = getattr(self._pipeline, method)(self._now, *arguments)
        if result is None:
            return
        sent, base = np.array(result.command, float), self.base
        lapses = "".join(f" [{lapse.name}]" for lapse in result.lapses)
        self.status = f"{result.status.name} {result.reason}{lapses}"
        if self._trace:
            pose = base.place.real, base.place.imag, base.height, base.yaw
            self.note(
                f"{method:11} pose {rounded(pose)} | {self._situation()} | asked "
                f"{rounded(self._asked)} | sent {rounded(sent)} | margin {result.margin:.3f} of "
                f"{result.stand_off:.3f} | {self.status}"
            )
        if kind := commands.fault_of(self.config, self._asked, sent):
            self.find(kind, f"asked {rounded(self._asked)}, sent {rounded(sent)}")
        if kind == "not finite":
            raise RunEnded
        base.send(sent * commands.AXES[self.config.drive])

    def _measure(self) -> None:
        self._gaps, self._places = self.gaps_at(self.base.place, self.base.height, self.base.yaw)
        self._nearest_solid = int(self._gaps[: len(self._places)].argmin())
        self.clearance, self.nearest = float(self._gaps.min()), self._places[self._nearest_solid]

    def _situation(self) -> str:
        base = self.base
        offset = (self.nearest - base.place) / base.heading
        return (
            f"twist {rounded([*base.velocity, base.turn_rate])}, clearance {self.clearance:+.3f}, "
            f"nearest solid at {rounded([offset.real, offset.imag])}"
        )

    def _judge_place(self) -> None:
        self._was_outside |= self._gaps > WELL_OUT
        if self.clearance < self._floor and "ratchet" not in self.findings:
            source = self._sources[self._gaps.argmin()]
            self.find("ratchet", f"{source}, below {self._floor:+.3f} m, {self._situation()}")
        for index in np.flatnonzero(self._was_outside & (self._gaps <= 0.0)):
            kind, source, shown = "contact", self._sources[index], "always known"
            if source == "sensor":
                ago = [self.time - time for time in self._sensors.sightings(self._places[index])]
                kind, shown = UNSEEN, "never shown"
                if ago:
                    kind = "contact"
                    shown = f"shown {len(ago)} times, {ago[0]:.2f} to {ago[-1]:.2f} s before"
            self.find(kind, f"{source} ({shown}), {self._situation()}")
            raise RunEnded

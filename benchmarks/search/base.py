"""A base that answers commands in one of the ways that the config allows."""

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numba import njit

from benchmarks.search.geometry import Floats

STEP = 0.01  # [s]


class Response(NamedTuple):
    """How the driving, or the turning, follows its command."""

    delay: float  # [s]
    jitters: bool  # whether each command has a delay of its own, up to `delay`
    lag: float  # [s]
    acceleration: float  # [m/s², rad/s²]
    braking: float


class Build(NamedTuple):
    """What the config does not say about a base."""

    driving: Response
    turning: Response
    straightens: bool  # whether a car that is told to stop centres its steering
    coasts_in_world: bool  # whether a sideways base keeps its course while its body turns


def within(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw from a range, mostly at its ends, where a filter's assumptions are likeliest to fail."""
    return float(rng.choice([low, high, rng.uniform(low, high)], p=[0.35, 0.45, 0.2]))


def draw_response(rng: np.random.Generator, delay: float, lag: float, braking: float) -> Response:
    return Response(
        delay=within(rng, 0.0, delay),
        jitters=bool(rng.random() < 0.3),
        lag=within(rng, 0.0, lag),
        acceleration=braking * float(rng.choice([0.15, 0.15, 1.0, 3.0, math.inf, math.inf])),
        braking=braking / max(within(rng, 0.0, 1.0), 1e-9),
    )


@njit(cache=True)
def _at_most(change: Floats, most: float) -> Floats:
    size = math.sqrt((change**2).sum())
    return change * (most / size if size > most else 1.0)


@njit(cache=True)
def follow(velocity: Floats, command: Floats, lag: float, gain: float, loss: float) -> Floats:
    """Return the velocity after a step in which it may gain and lose the given speeds.

    Each axis moves towards its command and never past it. What the command does not ask for is
    braked, however weakly the base accelerates, and an axis halts before it reverses.
    """
    share = -math.expm1(-STEP / lag) if lag else 1.0
    change = share * (command - velocity)
    slowing = np.where(change * velocity < 0.0, change, 0.0)
    slowing = np.where(np.abs(slowing) > np.abs(velocity), -velocity, slowing)
    braked = velocity + _at_most(slowing, loss)
    rise = _at_most(np.where(change * braked >= 0.0, change - slowing, 0.0), gain)
    # One axis may rise faster than another falls, but the speed must not overshoot either.
    room = (command**2).sum() - (braked**2).sum()
    size, along = (rise**2).sum(), (rise * braked).sum()
    if room <= 0.0 or size == 0.0:
        return braked
    return braked + rise * min(room / (along + math.sqrt(along**2 + size * room) + 1e-300), 1.0)


class Link:
    """Delays commands, and keeps their order."""

    def __init__(self, response: Response, rng: np.random.Generator) -> None:
        self._response, self._rng = response, rng
        self._waiting: deque[tuple[int, Floats]] = deque()
        self._command = np.zeros(4)

    def send(self, step: int, command: Floats) -> None:
        share = within(self._rng, 0.0, 1.0) if self._response.jitters else 1.0
        self._waiting.append((step + int(share * self._response.delay / STEP + 1e-9), command))

    def command_at(self, step: int) -> Floats:
        while self._waiting and self._waiting[0][0] <= step:
            self._command = self._waiting.popleft()[1]
        return self._command


class Base:
    """The true pose and velocity. Commands are (vx, vy, vz, wz) in the body's frame."""

    def __init__(self, build: Build, is_car: bool, yaw: float, rng: np.random.Generator) -> None:
        self.place, self.height, self.yaw = 0j, 0.0, yaw
        self.velocity, self.turn_rate = np.zeros(3), 0.0
        self.steps = 0
        self._build, self._is_car, self._curvature = build, is_car, 0.0
        self._links = Link(build.driving, rng), Link(build.turning, rng)

    @property
    def heading(self) -> complex:
        return cmath.rect(1.0, self.yaw)

    def send(self, command: Floats) -> None:
        for link in self._links:
            link.send(self.steps, command)

    def advance(self) -> None:
        drive, turn = (link.command_at(self.steps) for link in self._links)
        _, _, lag, gain, loss = self._build.driving
        self.velocity = follow(self.velocity, drive[:3], lag, gain * STEP, loss * STEP)
        if not self._is_car:
            self.turn_rate = self._turned(self.turn_rate, turn[3], 1.0)
        else:
            idle = 0.0 if self._build.straightens else self._curvature
            wanted = turn[3] / turn[0] if turn[0] else idle
            self._curvature = self._turned(self._curvature, wanted, abs(self.velocity[0]) + 1e-9)
            self.turn_rate = self._curvature * self.velocity[0]
        level, angle = complex(*self.velocity[:2]), self.turn_rate * STEP
        self.place += level * cmath.rect(STEP, self.yaw + angle / 2)
        self.height += self.velocity[2] * STEP
        self.yaw += angle
        if self._build.coasts_in_world:
            level *= cmath.rect(1.0, -angle)
            self.velocity[:2] = level.real, level.imag
        self.steps += 1

    def _turned(self, value: float, wanted: float, scale: float) -> float:
        """Return the next value of a quantity that gives the turn rate when times `scale`."""
        _, _, lag, gain, loss = self._build.turning
        limits = gain * STEP / scale, loss * STEP / scale
        return float(follow(np.array([value]), np.array([wanted]), lag, *limits)[0])

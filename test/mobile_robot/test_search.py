"""A quick share of the seeded search, and proof that the search notices what it looks for."""

import dataclasses
import math
import sys

import numpy as np
import pytest

import stoch_cbf_ros as sc

from support.paths import ROOT

if not (ROOT / "benchmarks").is_dir():
    pytest.skip("the search is in benchmarks/, which is not here", allow_module_level=True)
sys.path.append(str(ROOT))

from benchmarks.search import base, commands, geometry, planners, scenario, trial, worlds

QUICK_SHARE = range(42)
# A round robot that charges at a wall. Each test spoils one thing about it.
PLAIN = {
    "drive": "differential",
    "sources": "sensor",
    "start": "open",
    "outline": "round",
    "world": "cliff",
    "planner": "ram",
    "lidars": "central",
    "max_speed": 1.0,
    "max_deceleration": 4.0,
    "max_deflection": 0.0,
    "command_delay": 0.1,
    "lag": 0.1,
    "range_noise": 0.002,
}


def plain(braking=4.0, **changes):
    drawn = scenario.draw(0, **{**PLAIN, **changes})
    driving = base.Response(0.1, False, 0.1, math.inf, braking)
    return drawn._replace(build=base.Build(driving, driving._replace(braking=99.0), False, False))


def sending(answer):
    """A pipeline that sends `answer(asked)`, and ignores all obstacles."""

    class Spoilt(sc.BasePipeline):
        def on_command(self, now, twist):
            result = super().on_command(now, twist)
            return dataclasses.replace(result, command=answer(np.array(twist)))

        def ignore(self, *_):
            return None

        on_odometry = on_reading = on_message = on_tick = ignore

    return Spoilt


@pytest.mark.parametrize("seed", QUICK_SHARE)
def test_the_filter_has_no_fault(seed):
    faults = trial.faults_among(trial.run(scenario.draw(seed)))
    assert not faults, f"python -m benchmarks.search {seed} --trace"


def test_the_quick_share_has_every_drive_with_every_source_and_every_start_and_planner():
    drawn = [scenario.draw(seed) for seed in QUICK_SHARE]
    pairs = {(each.choices["drive"], solid.source) for each in drawn for solid in each.solids}
    sources = "sensor", "grid", "zone", "fence"
    assert pairs == {(drive, source) for drive in scenario.DRIVES for source in sources}
    assert {each.choices["start"] for each in drawn} == set(scenario.CHOICES["start"])
    assert {each.choices["planner"] for each in drawn} == set(planners.PLANNERS)


@pytest.mark.parametrize("source", ["sensor", "grid", "zone", "fence"])
def test_a_base_that_brakes_worse_than_stated_makes_contact(source):
    assert "contact" not in trial.run(plain(sources=source))
    assert source in trial.run(plain(braking=0.1, sources=source))["contact"]


def test_a_contact_with_what_no_lidar_showed_is_not_a_fault():
    behind = worlds.Solid("sensor", geometry.border_of(worlds.box(-1.0, -0.5, -0.1, 0.1)))
    drawn = plain(lidars="forward")._replace(solids=[behind], yaw=0.0)
    findings = trial.run(drawn, sending(lambda asked: np.array([-0.5, 0.0, 0.0, 0.0])))
    assert "unseen contact" in findings
    assert not {"contact", "unseen contact"} & set(trial.faults_among(findings))


def test_a_filter_that_never_moves_is_a_trap():
    drawn = plain(start="beside", drive="omnidirectional")
    assert set(trial.run(drawn, sending(np.zeros_like))) == {"trap"}


def test_going_deeper_into_a_zone_is_a_ratchet():
    drawn = plain(start="across", sources="zone", drive="omnidirectional", planner="stop_and_go")
    assert "ratchet" in trial.run(drawn, sending(lambda asked: asked))


@pytest.mark.parametrize(
    "answer, kind",
    [
        (lambda asked: np.array([0.01, 0.0, 0.0, 0.0]), "moved unasked"),
        (lambda asked: asked * math.nan, "not finite"),
        (lambda asked: asked[99], "exception"),
    ],
)
def test_a_run_reports_a_bad_answer(answer, kind):
    assert kind in trial.run(plain(), sending(answer))


@pytest.mark.parametrize(
    "drive, asked, sent, kind",
    [
        ("differential", (0.4, 0, 0, 0), (0.3, 0, 0, 1.0), ""),
        ("differential", (0.9, 0, 0, 0), (0.6, 0, 0, 0), "beyond limits"),
        ("differential", (0.2, 0, 0, 0), (0.3, 0, 0, 0), "faster than asked"),
        ("differential", (0, 0, 0, 1.0), (0, 0, 0, 1.1), "faster than asked"),
        ("differential", (0.2, 0, 0, 0), (-0.1, 0, 0, 0), "reversed"),
        ("differential", (0, 0, 0, 1.0), (0, 0, 0, -0.1), "reversed"),
        ("ackermann", (0.4, 0, 0, 0.7), (0.2, 0, 0, 0.7), "curve too tight"),
        ("omnidirectional", (0.4, 0, 0, 0), (0.2, 0.05, 0, 0), ""),
        ("omnidirectional", (2.0, 0.5, 0, 0), (0.5, 0.5, 0, 0), ""),
        ("drone", (0.4, 0, 0, 0), (0.2, 0, 0.1, 0), "deflected"),
    ],
)
def test_commands_are_judged(drive, asked, sent, kind):
    config = sc.BaseConfig(drive=drive, max_deflection=0.3)
    assert commands.fault_of(config, np.array(asked, float), np.array(sent, float)) == kind


@pytest.mark.parametrize("seed", range(20))
def test_a_drawn_base_never_overshoots_and_stops_as_soon_as_stated(seed):
    rng, (delay, lag, braking) = np.random.default_rng(seed), (0.2, 0.3, 0.8)
    response = base.draw_response(rng, delay, lag, braking)
    plant = base.Base(base.Build(response, response, False, False), False, 0.0, rng)
    for course in rng.normal(size=(6, 3)):
        command = course / np.linalg.norm(course)
        plant.send(np.append(command, 0.0))
        for step in range(100):
            before = command - plant.velocity
            plant.advance()
            if step > delay / base.STEP:
                after = command - plant.velocity
                assert (abs(after) <= abs(before) + 1e-9).all() and (after * before > -1e-9).all()
            assert np.linalg.norm(plant.velocity) <= 1.0 + 1e-9
    plant.send(np.zeros(4))
    for _ in range(round(delay / base.STEP)):
        plant.advance()
    stated = np.linalg.norm(plant.velocity)
    for _ in range(200):
        plant.advance()
        stated = max(stated * math.exp(-base.STEP / lag), stated - braking * base.STEP)
        assert np.linalg.norm(plant.velocity) <= stated + 1e-9


@pytest.mark.parametrize("face, expected", [(0.8, 0.25), (0.45, -0.1), (-0.5, -1.05)])
def test_clearance_is_the_same_from_a_slanted_polygon_and_from_its_cells(face, expected):
    slant = np.exp(0.7j)
    wall = worlds.box(face + 0.05, 4.0, -3.0, 3.0) * slant
    cells = worlds.Grid(slant, 0.05, np.zeros((180, 180), bool)).paint(wall)
    outline = (worlds.OUTLINES["cart"] + 0.05) * slant
    for border in (geometry.border_of(wall), cells):
        assert geometry.clearance(border, False, outline, 0.0)[0] == pytest.approx(expected)

"""`stoch-cbf demo`: the configured filter as real nodes over DDS, beside other controllers."""

import argparse
import contextlib
import time
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

from stoch_cbf_ros.cli.options import chosen_config, make_output_folder, write_page
from stoch_cbf_ros.cli.output import Answer, number, progress_bar
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.outcome import Outcome, Trace
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.nodes.process import require_ros
from stoch_cbf_ros.replay.bags.writing import new_bag
from stoch_cbf_ros.report.demo_page import demo_page
from stoch_cbf_ros.report.scene import scene_of

LABELS = {
    "planner": "Planner alone",
    "deterministic": "Deterministic CBF",
    "stop_zone": "Stop zone",
    "zcbf": "ZCBF",
    "rcbf": "RCBF",
}


class _Staging(NamedTuple):
    """How the demo differs between the families of modes."""

    baseline: str  # the controller that stands for what people would use otherwise
    parameters: Mapping[str, object]  # they override the config file
    ends_on_arrival: bool  # if so, the offline runs are cut to the length of the live one


_STAGINGS = {
    "fixed_rate": _Staging("deterministic", {"lockstep": True}, ends_on_arrival=False),
    "mobile_robot": _Staging("stop_zone", {}, ends_on_arrival=True),
}


class _Run(NamedTuple):
    outcome: Outcome
    trace: Trace


def run(arguments: argparse.Namespace) -> Answer:
    """Run the nodes, and write a page. It is a violation if their run left the safe set."""
    arguments.config = arguments.config_option or arguments.config
    config = chosen_config(arguments)
    scene = scene_of(config)
    if scene is None:
        raise InputError("the demo shows a swarm or a base; for a model, use stoch-cbf evaluate")
    staging = _STAGINGS[mode_of(config).family]
    if staging.parameters:
        config = chosen_config(arguments, **staging.parameters)
    require_ros()
    folder = make_output_folder(arguments)

    live, real_time_factor = _run_nodes(config, arguments.record)
    runs = _beside_offline_runs(config, staging, live)

    outcome = live.outcome
    verdict = (
        f"{LABELS[config.condition]}, seed {config.seed}: {outcome.arrived} of {outcome.agents} "
        f"arrived; the closest approach was {number(outcome.min_distance)} m; the limit is "
        f"{scene.limit:g} m."
    )
    if outcome.violated and outcome.min_distance >= scene.limit:
        verdict += " An agent hit a wall or a disc."
    table = _table(runs, live)
    traces = {LABELS[controller]: each.trace for controller, each in runs.items()}
    page = demo_page(verdict, not outcome.violated, table, traces, scene)
    path = write_page(page, folder / "demo.html", arguments.overwrite)
    data = {
        **asdict(outcome),
        "safe_distance": scene.limit,
        "condition": config.condition,
        "real_time_factor": real_time_factor,
        "controllers": {controller: asdict(each.outcome) for controller, each in runs.items()},
        "report": str(path),
    }
    lines = [verdict, f"The nodes ran at {real_time_factor:.1f} times real time.", f"Open {path}"]
    return Answer(data, lines, table, violation=outcome.violated)


def _run_nodes(config: Config, record: str | None) -> tuple[_Run, float]:
    """Return the run of the real nodes, and its speed in times real time, start-up aside.

    If `record` is given, the run is also written as a bag into that folder.
    """
    # These import ROS, so they must wait until `require_ros` has had its say.
    from stoch_cbf_ros.nodes.composed import composed
    from stoch_cbf_ros.nodes.recorder import Recorder
    from stoch_cbf_ros.nodes.roles import role_for

    with contextlib.ExitStack() as stack:
        writer = stack.enter_context(new_bag(Path(record))) if record else None
        advance = stack.enter_context(progress_bar("Running the nodes", config.horizon))
        system = stack.enter_context(composed(config))
        observer = role_for("observer", config)(system.observer, config)
        if writer is not None:
            Recorder(system.observer, config, observer.topics, writer)

        def progress() -> float:
            advance(observer.time)
            return float(observer.time)

        started = time.monotonic()
        system.spin(lambda: observer.finished, progress)
        live = _Run(observer.outcome(), observer.trace)
        return live, live.trace.times[-1] / (time.monotonic() - started)


def _beside_offline_runs(config: Config, staging: _Staging, live: _Run) -> dict[str, _Run]:
    """Return the run of each controller: `live` for the configured one, and the rest offline."""
    if staging.ends_on_arrival:
        config = config.changed(horizon=live.trace.times[-1])
    return {
        controller: live if controller == config.condition else _run_offline(config, controller)
        for controller in ("planner", staging.baseline, "zcbf", "rcbf")
    }


def _run_offline(config: Config, controller: str) -> _Run:
    trace = Trace()
    return _Run(mode_of(config).run(controller, trace), trace)


def _table(runs: Mapping[str, _Run], live: _Run) -> list[list[str]]:
    header = ["controller", "run as", "arrived", "closest approach [m]", "mean deviation", "result"]
    rows = [
        [
            LABELS[controller],
            "ROS nodes over DDS" if each is live else "same code, offline",
            f"{each.outcome.arrived} / {each.outcome.agents}",
            number(each.outcome.min_distance),
            number(each.outcome.mean_deviation),
            "COLLISION" if each.outcome.violated else "safe",
        ]
        for controller, each in runs.items()
    ]
    return [header, *rows]

"""`stoch-cbf demo`: the configured filter as real nodes over DDS, beside other controllers."""

import argparse
import contextlib
import time
from dataclasses import asdict
from pathlib import Path

from stoch_cbf_ros.cli.output import Answer, configured, number, output_file, progress_bar
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.outcome import Outcome, Trace
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.nodes.process import require_ros
from stoch_cbf_ros.replay.bags.writing import new_bag
from stoch_cbf_ros.report.demo_page import demo_page
from stoch_cbf_ros.report.scene import scene_of
from stoch_cbf_ros.swarm.config import SwarmConfig

LABELS = {
    "planner": "Planner alone",
    "deterministic": "Deterministic CBF",
    "stop_zone": "Stop zone",
    "zcbf": "ZCBF",
    "rcbf": "RCBF",
}


def run(arguments: argparse.Namespace) -> Answer:
    arguments.config = arguments.config_option or arguments.config
    config = configured(arguments)
    is_swarm = isinstance(config, SwarmConfig)
    if is_swarm:
        config = configured(arguments, lockstep=True)
    scene = scene_of(config)
    if scene is None:
        raise InputError("the demo shows a swarm or a base; for a model, use stoch-cbf evaluate")
    require_ros()
    path = output_file(arguments, "demo.html")
    unused = "stop_zone" if is_swarm else "deterministic"
    traces = {name: Trace() for name in LABELS if name != unused}
    live = config.condition
    outcome, traces[live], wall_time = _run_nodes(config, arguments.record)
    duration = traces[live].times[-1]  # a base's demo ends when it arrives
    config = config if is_swarm else config.changed(horizon=duration)
    outcomes = {
        name: outcome if name == live else mode_of(config).run(name, traces[name])
        for name in traces
    }

    table = [
        ["controller", "run as", "arrived", "closest approach [m]", "mean deviation", "result"]
    ]
    for name, result in outcomes.items():
        table.append(
            [
                LABELS[name],
                "ROS nodes over DDS" if name == live else "same code, offline",
                f"{result.arrived} / {result.agents}",
                number(result.min_distance),
                number(result.mean_deviation),
                "COLLISION" if result.violated else "safe",
            ]
        )
    speed = duration / wall_time
    verdict = (
        f"{LABELS[live]}, seed {config.seed}: {outcome.arrived} of {outcome.agents} arrived; the "
        f"closest approach was {number(outcome.min_distance)} m; the limit is {scene.limit:g} m."
    )
    labelled = {LABELS[name]: trace for name, trace in traces.items()}
    demo_page((verdict, not outcome.violated), table, labelled, scene).write(path)
    data = {
        **asdict(outcome),
        "safe_distance": scene.limit,
        "condition": config.condition,
        "real_time_factor": speed,
        "controllers": {name: asdict(result) for name, result in outcomes.items()},
        "report": str(path),
    }
    lines = [verdict, f"The nodes ran at {speed:.1f} times real time.", f"Open {path}"]
    return Answer(data, lines, table, outcome.violated)


def _run_nodes(config: Config, record: str | None) -> tuple[Outcome, Trace, float]:
    """Also returns the wall time of the run, start-up aside."""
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
        return observer.outcome(), observer.trace, time.monotonic() - started

"""`stoch-cbf replay`: was this run safe, and where would the filter have stepped in?"""

import argparse
import contextlib
import csv
import math
import shutil
import tempfile
from pathlib import Path
from typing import Any

import yaml

from stoch_cbf_ros.cli.output import Answer, configured, overrides, progress_bar, unused
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import Status
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.replay import fixed_rate as ticked_replay
from stoch_cbf_ros.replay.bags.bag import Bag, open_bag
from stoch_cbf_ros.replay.bags.writing import new_bag
from stoch_cbf_ros.replay.findings import Findings
from stoch_cbf_ros.replay.mobile_robot import setup as base_setup
from stoch_cbf_ros.replay.mobile_robot.driver import MobileRobotReplay
from stoch_cbf_ros.replay.recorded_config import config_for
from stoch_cbf_ros.report.replay_page import OPEN_LOOP, replay_page

_COMMANDS, _REPORT, _SUGGESTED, _BAG = "commands.csv", "report.html", "suggested.yaml", "filtered"


def run(arguments: argparse.Namespace) -> Answer:
    with open_bag(arguments.bag) as bag, tempfile.TemporaryDirectory() as scratch_name:
        if arguments.config:
            config, origin = configured(arguments), arguments.config
        else:
            config, origin = config_for(bag, overrides(arguments))
        folder, scratch = _folder(arguments, bag), Path(scratch_name)
        findings, config = _replay(arguments, bag, config, scratch)
        losses, statuses = [*bag.losses(), *findings.warnings], findings.statuses
        commands, modified = statuses.total(), statuses.total() - statuses[Status.PASSED]
        if not commands:
            raise InputError("\n".join(["no command could be read", *losses, bag.listing()]))
        chosen = ", ".join(f"{role} on {topic}" for role, topic in findings.topics.items())
        lines = [
            _verdict(findings) + _gaps(findings),
            f"The filter changed {modified} of {commands} commands: "
            + ", ".join(f"{statuses[status]} {status.value}" for status in list(Status)[1:])
            + ".",
            OPEN_LOOP,
            f"Using {origin}{_size(config)}, with {chosen}.",
            *(f"warning: {loss}" for loss in losses),
            *findings.notes,
        ]
        if math.isfinite(findings.max_difference):
            lines.append(
                f"The recorded filter's commands differ by at most {findings.max_difference:.3g}."
            )
        suggested = _suggested(config, findings)
        if findings.suggestions:
            (scratch / _SUGGESTED).write_text(suggested, "utf-8")
        replay_page(f"Replay of {bag.path.resolve().name}", lines, findings, suggested).write(
            scratch / _REPORT
        )
        _move_outputs(scratch, folder)
    data = {
        "commands": commands,
        "modified": modified,
        "min_clearance": findings.min_clearance,
        "min_clearance_time": findings.min_clearance_time,
        "statuses": {status.value: statuses[status] for status in Status},
        "duration": (bag.end - bag.start) * 1e-9,
        "topics": findings.topics,
        "interventions": findings.interventions.count,
        "unchecked": findings.unchecked,
        "dropouts": findings.dropouts.count,
        "consistency": findings.consistency,
        "estimates": findings.estimates,
        "suggestions": findings.suggestions,
        "max_difference": findings.max_difference,
        "warnings": losses,
        "notes": findings.notes,
        "report": str(folder / _REPORT),
    }
    if findings.suggestions:
        lines.append("Suggested: " + ", ".join(f"{n} {v}" for n, v in findings.suggestions.items()))
    return Answer(
        data, [*lines, f"Open {folder / _REPORT}"], violation=findings.min_clearance < 0.0
    )


def _replay(
    arguments: argparse.Namespace, bag: Bag, config: Config, scratch: Path
) -> tuple[Findings, Config]:
    with contextlib.ExitStack() as stack:
        write_row = csv.writer(
            stack.enter_context((scratch / _COMMANDS).open("w", newline=""))
        ).writerow
        output = stack.enter_context(new_bag(scratch / _BAG)) if arguments.write_bag else None
        replay: MobileRobotReplay | ticked_replay.FixedRateReplay
        if isinstance(config, FixedRateConfig):
            topics = ticked_replay.choose_topics(bag, arguments.command_topic, arguments.rerun_ekf)
            replay = ticked_replay.FixedRateReplay(bag, config, topics, write_row, output)
        else:
            assert isinstance(config, BaseConfig)
            wishes = base_setup.TopicOptions(
                arguments.command_topic,
                arguments.odom_topic,
                arguments.scan_topic,
                arguments.sensor_pose,
            )
            setup = base_setup.choose_topics(bag, config, wishes)
            config, replay = (
                setup.config,
                MobileRobotReplay(bag, setup, arguments.rerun_ekf, write_row, output),
            )
        return replay.run(
            stack.enter_context(progress_bar("Replaying", (bag.end - bag.start) * 1e-9))
        ), config


def _folder(arguments: argparse.Namespace, bag: Bag) -> Path:
    folder = Path(arguments.out) if arguments.out else Path("out/replay")
    if not (arguments.out or arguments.overwrite):
        folder = unused(folder)
    source, targets = (
        bag.path.resolve(),
        [folder.resolve() / n for n in (_COMMANDS, _REPORT, _SUGGESTED, _BAG)],
    )
    if any(source.is_relative_to(target) or target.is_relative_to(source) for target in targets):
        raise InputError(
            f"the output would go into the bag; choose another folder than {folder} with --out"
        )
    existing = [
        target for target in targets[: None if arguments.write_bag else -1] if target.exists()
    ]
    if existing and not arguments.overwrite:
        raise InputError(f"{existing[0]} exists; choose another --out, or give --overwrite")
    return folder


def _move_outputs(scratch: Path, folder: Path) -> None:
    """Only now, so that a replay that fails leaves earlier results whole."""
    folder.mkdir(parents=True, exist_ok=True)
    for item in scratch.iterdir():
        if item.is_dir():
            shutil.copytree(item, folder / item.name, dirs_exist_ok=True)
        else:
            shutil.move(item, folder / item.name)


def _verdict(findings: Findings) -> str:
    if findings.min_clearance == math.inf:
        return "No obstacle was ever seen in the recorded run."
    outcome = "stayed in" if findings.min_clearance >= 0.0 else "BROKE"
    return (
        f"The recorded run {outcome} the safe set: its least clearance was "
        f"{findings.min_clearance:.3f} m, at {findings.min_clearance_time:.1f} s."
    )


def _gaps(findings: Findings) -> str:
    if not findings.unchecked:
        return ""
    sources = ", ".join(sorted({episode.kind for episode in findings.dropouts.listed})) or "sensors"
    return (
        f" {findings.unchecked} of {findings.statuses.total()} commands came without fresh "
        f"{sources}: what happened then may not show."
    )


def _size(config: Config) -> str:
    is_disc = isinstance(config, BaseConfig) and not config.footprint
    return f" (robot_radius {config.model_dump()['robot_radius']:g} m)" if is_disc else ""


def _suggested(config: Config, findings: Findings) -> str:
    values: dict[str, Any] = {**config.model_dump(exclude_defaults=True), **findings.suggestions}
    plain = {name: (list(v) or "") if isinstance(v, tuple) else v for name, v in values.items()}
    document = yaml.safe_dump({"/**": {"ros__parameters": plain}}, sort_keys=False)
    return f"# Estimated from one bag. Check the robot's size and its braking yourself.\n{document}"

"""`stoch-cbf replay`: was this run safe, and where would the filter have stepped in?"""

import argparse
import contextlib
import csv
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from stoch_cbf_ros.cli import replay_files as files
from stoch_cbf_ros.cli.options import chosen_config, overrides
from stoch_cbf_ros.cli.output import Answer, progress_bar
from stoch_cbf_ros.cli.replay_summary import ReplaySummary
from stoch_cbf_ros.cli.suggested_config import suggested_config
from stoch_cbf_ros.core.files import needing_room
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.replay import fixed_rate
from stoch_cbf_ros.replay.bags.bag import Bag, open_bag
from stoch_cbf_ros.replay.bags.writing import BagWriter, new_bag
from stoch_cbf_ros.replay.mobile_robot import setup as mobile_robot
from stoch_cbf_ros.replay.mobile_robot.driver import MobileRobotReplay
from stoch_cbf_ros.replay.recorded_config import config_for
from stoch_cbf_ros.report.replay_page import replay_page


def run(arguments: argparse.Namespace) -> Answer:
    """Replay the bag, and write the results. It is a violation if the run left the safe set."""
    with open_bag(arguments.bag) as bag, tempfile.TemporaryDirectory() as scratch_name:
        config, origin = _config_and_origin(arguments, bag)
        files.output_folder(arguments, bag.path)  # so that a bad one wastes no work
        # The files are moved to their folder last, so a replay that fails spoils no earlier ones.
        scratch = Path(scratch_name)
        with needing_room(f"the results in {scratch.parent} (TMPDIR)"):
            summary = _replay(arguments, bag, config, origin, scratch)
            if not summary.commands:
                raise bag.error(["no command could be read", *summary.findings.warnings])
            _write_report(summary, f"Replay of {bag.path.resolve().name}", scratch)
            folder = files.output_folder(arguments, bag.path)  # another replay may have ended since
            summary.warnings.extend(files.move_outputs(scratch, folder, arguments.config))

    report = folder / files.REPORT
    lines = summary.lines()
    if suggestions := summary.findings.suggestions:
        listed = ", ".join(f"{name} {each.value}" for name, each in suggestions.items())
        lines.append(f"Suggested: {listed}")
    lines.append(f"Open {report}")
    data = {**summary.data(), "report": str(report)}
    return Answer(data, lines, violation=summary.findings.violated)


def _config_and_origin(arguments: argparse.Namespace, bag: Bag) -> tuple[Config, str]:
    if arguments.config:
        return chosen_config(arguments), arguments.config
    return config_for(bag, overrides(arguments))


def _replay(
    arguments: argparse.Namespace, bag: Bag, config: Config, origin: str, scratch: Path
) -> ReplaySummary:
    """Pass over the bag, while writing the commands and any output bag into `scratch`."""
    stated = config.model_fields_set  # a config that is fitted to the bag sets every field
    duration = (bag.end - bag.start) * 1e-9
    with contextlib.ExitStack() as stack:
        table = csv.writer(stack.enter_context((scratch / files.COMMANDS).open("w", newline="")))
        output = stack.enter_context(new_bag(scratch / files.BAG)) if arguments.write_bag else None
        driver, config = _driver_and_config(arguments, bag, config, table.writerow, output)
        with progress_bar("Replaying", duration) as advance:
            findings = driver.run(advance)
    if losses := bag.losses():
        findings.doubts.append("Part of the bag could not be read.")
    return ReplaySummary(findings, config, origin, stated, duration, [*losses, *findings.warnings])


def _driver_and_config(
    arguments: argparse.Namespace,
    bag: Bag,
    config: Config,
    write_row: Callable[[Sequence[object]], object],
    output: BagWriter | None,
) -> tuple[fixed_rate.FixedRateReplay | MobileRobotReplay, Config]:
    """Return the driver of the config's family, and the config as it was fitted to the bag."""
    if isinstance(config, FixedRateConfig):
        topics = fixed_rate.choose_topics(bag, arguments.command_topic, arguments.rerun_ekf)
        return fixed_rate.FixedRateReplay(bag, config, topics, write_row, output), config
    assert isinstance(config, BaseConfig)
    options = mobile_robot.TopicOptions(
        command=arguments.command_topic,
        odometry=arguments.odom_topic,
        scans=arguments.scan_topic,
        sensor_poses=arguments.sensor_pose,
    )
    setup = mobile_robot.choose_topics(bag, config, options)
    return MobileRobotReplay(bag, setup, arguments.rerun_ekf, write_row, output), setup.config


def _write_report(summary: ReplaySummary, title: str, scratch: Path) -> None:
    if suggestions := summary.findings.suggestions:
        topics = summary.findings.topics
        suggested = suggested_config(summary.config, summary.stated, suggestions, topics)
        (scratch / files.SUGGESTED).write_text(suggested, "utf-8")
    page = replay_page(title, summary.lines(), summary.findings)
    page.write(scratch / files.REPORT)

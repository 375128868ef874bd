"""The subcommands and flags of `stoch-cbf`, with their help."""

import argparse
from collections.abc import Sequence
from pkgutil import resolve_name
from typing import NoReturn

from stoch_cbf_ros.core.errors import InputError

_CONFIG_HELP = "a parameter file, or the name of a shipped one"


class _Parser(argparse.ArgumentParser):
    """Raises an error where argparse would exit, so that `--json` can report a wrong flag too."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    """Return the values of the flags, with the subcommand's name in `command`.

    Raises:
        InputError: The command line is wrong.
        SystemExit: `--help` or `--version` was given, and has been answered.
    """
    return build_parser().parse_args(_attach_sensor_poses(argv))


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line."""
    parser = _Parser(
        prog="stoch-cbf",
        description="Safety filtering for noisy robots.",
        epilog="Exit status: 0 fine, 1 the check found a violation, 2 bad input, 3 a crash.",
    )
    version = resolve_name("stoch_cbf_ros:__version__")
    parser.add_argument("--version", action="version", version=f"%(prog)s {version}")
    commands = parser.add_subparsers(
        dest="command", required=True, metavar="COMMAND", help="each has its own --help"
    )

    def add_command(name: str, summary: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary)
        _add_common_flags(command)
        return command

    demo = add_command("demo", "run the nodes over DDS, and write a page about it")
    _add_demo_flags(demo)

    check = add_command("check", "validate a config, and print the margins that follow from it")
    check.add_argument("config", help=_CONFIG_HELP)

    evaluate = add_command("evaluate", "measure the risk by Monte Carlo")
    _add_monte_carlo_flags(evaluate)
    evaluate.add_argument(
        "--compare",
        nargs="*",
        metavar="CONTROLLER",
        help="also run these controllers, such as planner or deterministic, on the same seeds "
        "(with no names: the usual ones for the config's mode)",
    )

    calibrate = add_command("calibrate", "find gamma by simulation, and confirm it on fresh seeds")
    _add_monte_carlo_flags(calibrate)

    replay = add_command("replay", "run the filter on a bag, open loop")
    _add_replay_flags(replay)

    add_command("warm-up", "compile the hot loops now, instead of at a node's first start")
    return parser


def _add_common_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--json", action="store_true", help="print one JSON object and nothing else"
    )
    command.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="override a parameter of the config; may be repeated",
    )
    command.add_argument(
        "--out",
        metavar="DIR",
        help="the folder for any files that are written (default: out, or out/replay for replay)",
    )
    command.add_argument(
        "--overwrite", action="store_true", help="replace earlier files of the same name"
    )
    command.add_argument(
        "--seed",
        type=int,
        metavar="N",
        help="the seed of the simulated run, or of the first of many (default: the config's)",
    )


def _add_demo_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "config", nargs="?", default="swarm.yaml", help=f"{_CONFIG_HELP} (default: %(default)s)"
    )
    command.add_argument(
        "--config", dest="config_option", metavar="FILE", help="another way to give the config"
    )
    command.add_argument(
        "--record", metavar="DIR", help="also record the run as a bag, in this new or empty folder"
    )


def _add_monte_carlo_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("config", help=_CONFIG_HELP)
    command.add_argument(
        "--runs",
        type=int,
        metavar="N",
        help="how many seeds to run (default: enough to confirm the config's risk)",
    )
    command.add_argument(
        "--jobs",
        type=int,
        default=-1,
        metavar="N",
        help="how many processes to run on (default: one for each core)",
    )
    command.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on the Dask cluster that has this scheduler"
    )


def _add_replay_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("bag", help="a rosbag2 folder, or an .mcap, .db3 or ROS 1 .bag file")
    command.add_argument(
        "--config",
        metavar="FILE",
        help=f"{_CONFIG_HELP} (default: the bag's own config, or the drop-in defaults)",
    )
    command.add_argument(
        "--command-topic",
        metavar="TOPIC",
        help="the recorded commands to filter (default: found in the bag)",
    )
    command.add_argument(
        "--odom-topic", metavar="TOPIC", help="the robot's odometry (default: found in the bag)"
    )
    command.add_argument(
        "--scan-topic",
        action="append",
        default=[],
        metavar="TOPIC",
        help="a LaserScan that shows the obstacles; may be repeated (default: found in the bag)",
    )
    command.add_argument(
        "--sensor-pose",
        action="append",
        default=[],
        metavar="[TOPIC=]X,Y,YAW",
        help="a sensor's pose on the robot in metres and radians, in place of tf; with several "
        "sensors, name the topic and repeat the flag",
    )
    command.add_argument(
        "--rerun-ekf",
        action="store_true",
        help="filter on our EKF's estimate from the raw sensors, in place of the recorded one",
    )
    command.add_argument(
        "--write-bag", action="store_true", help="also write the filter's outputs as an mcap bag"
    )


def _attach_sensor_poses(argv: Sequence[str]) -> list[str]:
    """Join `--sensor-pose` to its value, or argparse would take -0.1,0,0 for another flag."""
    words: list[str] = []
    for word in argv:
        if words and words[-1] == "--sensor-pose":
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words

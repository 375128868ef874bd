"""`stoch-cbf check`: validates a config, and prints the margins that follow from it."""

import argparse
from dataclasses import asdict

from stoch_cbf_ros.cli.output import Answer, configured
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.risk.gamma import basis


def run(arguments: argparse.Namespace) -> Answer:
    config = configured(arguments)
    review = mode_of(config).check()
    table = [["constraint", "gamma", "stand-off"]]
    table += [
        [m["constraint"], f"{m['gamma']:.4g}", f"{m['stand_off']:.4g}"] for m in review.margins
    ]
    lines = [
        f"The config is valid: {config.condition}, risk {config.risk:g} in {config.horizon:g} s.",
        f"The margin rests on {basis(config.gamma)}.",
        *review.notes,
        *(f"warning: {warning}" for warning in review.warnings),
    ]
    data = {
        "valid": True,
        "basis": basis(config.gamma),
        **asdict(review),
        "parameters": config.model_dump(),
    }
    return Answer(data, lines, table)

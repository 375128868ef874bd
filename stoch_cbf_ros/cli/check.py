"""`stoch-cbf check`: validates a config, and prints the margins that follow from it."""

import argparse
import warnings
from dataclasses import asdict

from stoch_cbf_ros.cli.margin_basis import basis_sentences, margin_basis
from stoch_cbf_ros.cli.options import chosen_config
from stoch_cbf_ros.cli.output import Answer
from stoch_cbf_ros.core.number_texts import DecimalCommaWarning
from stoch_cbf_ros.modes import mode_of


def run(arguments: argparse.Namespace) -> Answer:
    """Check the config. A warning does not count as a violation."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DecimalCommaWarning)
        config = chosen_config(arguments)
    mode = mode_of(config)
    check = mode.check()
    check.warnings += dict.fromkeys(str(warning.message) for warning in caught)
    rests_on = margin_basis(mode, config)
    table = [["constraint", "gamma", "stand-off"]]
    for margin in check.margins:
        table.append([margin["constraint"], f"{margin['gamma']:.4g}", f"{margin['stand_off']:.4g}"])
    lines = [
        f"The config is valid: {config.condition}, risk {config.risk:g} in {config.horizon:g} s.",
        basis_sentences(mode, rests_on),
        *check.notes,
        *(f"warning: {warning}" for warning in check.warnings),
    ]
    data = {
        "valid": True,
        "basis": rests_on,
        **asdict(check),
        "parameters": config.model_dump(),
    }
    return Answer(data, lines, table)

"""Surveys all of a robot's sensors, and suggests the parameters that describe them."""

from collections.abc import Mapping
from dataclasses import replace

from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.sources.kinds import SOURCES
from stoch_cbf_ros.mobile_robot.sources.stated_view import StatedView, read_stated_view
from stoch_cbf_ros.replay.findings import Estimate, Findings, Suggestion
from stoch_cbf_ros.replay.mobile_robot.identification import at_least_as_now
from stoch_cbf_ros.replay.mobile_robot.scan_survey import ScanSurvey
from stoch_cbf_ros.replay.mobile_robot.survey import Survey


def start_surveys(config: BaseConfig, findings: Findings) -> Mapping[str, Survey]:
    """Return a survey for each sensor, by its name. One of a new kind is surveyed like a cloud."""
    stated = config.stated_views()
    surveys: dict[str, Survey] = {}
    for name in (name for kind in SOURCES if kind.looks for name in kind.topics_in(config)):
        if name in config.disabled_sources:
            continue
        view = stated.get(name, StatedView())
        if name in (*config.scan_topics, *config.range_topics):
            surveys[name] = ScanSurvey(name, view, findings)
        else:
            view = replace(view, min_range=view.min_range or config.cloud_min_range)
            surveys[name] = Survey(name, view, findings)
    return surveys


def conclude_surveys(surveys: Mapping[str, Survey], config: BaseConfig, findings: Findings) -> None:
    """Add what the surveys found to `findings`, with `range_noise` and `sensor_views`."""
    entries = {read_stated_view(entry)[0]: entry for entry in config.sensor_views}
    for name, survey in surveys.items():
        if statements := survey.conclude():
            entries[name] = " ".join([entries.get(name, name), *statements])  # the last one holds
    if tuple(entries.values()) != config.sensor_views:
        reason = "What the sensors were seen to do. The report gives the evidence for each part."
        findings.suggestions["sensor_views"] = Suggestion(list(entries.values()), reason)

    noises = [each.noise.estimate() for each in surveys.values() if isinstance(each, ScanSurvey)]
    noise = max((noise for noise in noises if noise is not None), default=None)
    if noise is not None:
        meaning = "The standard deviation of a range within 3 m, for the noisiest scanner."
        findings.estimates["range noise [m]"] = Estimate(noise, meaning)
        findings.suggestions["range_noise"] = at_least_as_now(
            config, "range_noise", round(noise, 4)
        )

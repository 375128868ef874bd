"""The controllers that `stoch-cbf evaluate` can compare on a simulated mobile robot."""

from typing import Any

# What each controller changes in the config. Those with None run without the filter.
CONTROLLERS: dict[str, dict[str, Any] | None] = {
    "configured": {},
    "planner": None,
    "stop_zone": None,
    "deterministic": {"condition": "zcbf", "gamma": 0.0},
    "zcbf": {"condition": "zcbf"},
    "rcbf": {"condition": "rcbf"},
    "lemma": {"gamma": "lemma"},
    "confidence": {"gamma": "confidence"},
    "calibrated": {"gamma": "calibrated"},
}

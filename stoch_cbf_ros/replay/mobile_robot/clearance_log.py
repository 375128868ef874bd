"""Decides the clearance of the recorded run, once the readings around each one are known."""

from collections import Counter, deque

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.sources.kinds import SOURCES
from stoch_cbf_ros.replay.findings import Encounter, Findings
from stoch_cbf_ros.replay.mobile_robot.strays import WINDOW, Sighting, are_stray

_MOST_HELD = 500  # sightings, in case a damaged bag's time stands still
_FEWEST_FOR_A_BODY = 10  # [readings]


class ClearanceLog:
    """Notes each sighting's clearance in `findings`, without its stray returns."""

    def __init__(self, config: BaseConfig, findings: Findings) -> None:
        self._config = config
        self._findings = findings
        self._judged: deque[Sighting] = deque(maxlen=_MOST_HELD)
        self._waiting: deque[Sighting] = deque()
        self._readings: Counter[str] = Counter()
        self._contacts: Counter[str] = Counter()  # the readings with a point inside the outline
        self._lowest_stray: tuple[float, float, str] | None = None  # clearance, time, source

    def add(self, sighting: Sighting) -> None:
        """Take the next sighting."""
        self._waiting.append(sighting)
        while self._waiting[0].time < sighting.time - WINDOW or len(self._waiting) > _MOST_HELD:
            self._judge_oldest()

    def conclude(self) -> None:
        """Judge the last sightings, and warn of what was left out or is in doubt."""
        while self._waiting:
            self._judge_oldest()
        findings = self._findings
        if self._lowest_stray and self._lowest_stray[0] < max(findings.min_clearance, 0.0):
            clearance, time, source = self._lowest_stray
            findings.warnings.append(
                f"one reading of {source} alone showed a clearance of {clearance:.3f} m, at "
                f"{time:.1f} s. No other showed anything near there, and the next showed the "
                "place empty, so it is taken for a stray return and left out of the verdict"
            )
        for source, contacts in self._contacts.items():
            if contacts == 1:
                findings.warnings.append(
                    f"one reading of {source} alone showed a contact. It counts, since the "
                    "readings around it do not rule it out"
                )
            elif contacts == self._readings[source] >= _FEWEST_FOR_A_BODY:
                kind = next(kind for kind in SOURCES if source in kind.names_in(self._config))
                findings.warnings.append(
                    f"every reading of {source} has a point inside the robot's outline: "
                    f"{kind.advice_if_inside}"
                )

    def _judge_oldest(self) -> None:
        sighting = self._waiting.popleft()
        while self._judged and self._judged[0].time < sighting.time - WINDOW:
            self._judged.popleft()
        self._judged.append(sighting)
        clearances = self._without_strays(sighting)
        least = float(clearances.min(initial=np.inf))
        if sighting.origin is not None:
            self._readings[sighting.source] += 1
            self._contacts.update([sighting.source] if least < 0.0 else [])
        if least < self._findings.min_clearance:
            points = frames.applied(frames.inverse(sighting.to_world), sighting.points)
            nearest = points[clearances.argmin()]
            self._findings.closest = Encounter(sighting.source, sighting.to_world, points, nearest)
        self._findings.note_clearance(sighting.time, least, sighting.stand_off)

    def _without_strays(self, sighting: Sighting) -> Floats:
        """Return the clearances, with infinity for the strays that would bear on the verdict."""
        clearances = sighting.clearances
        suspects = np.flatnonzero(clearances < max(self._findings.min_clearance, 0.0))
        if not len(suspects):
            return clearances
        others = [*self._judged, *self._waiting]
        nearest = clearances.argmin()
        if not are_stray(np.array([nearest]), sighting, others, self._config)[0]:
            return clearances
        stray = float(clearances[nearest]), sighting.time, sighting.source
        self._lowest_stray = min(self._lowest_stray or stray, stray)
        self._findings.strays.add(sighting.time, clearances[nearest])
        kept = clearances.copy()
        kept[suspects[are_stray(suspects, sighting, others, self._config)]] = np.inf
        return kept

"""A planner in the style of PDM-Closed (Dauner et al., 2023): propose 15 policies, simulate each, and take the best."""

import numpy as np

from controller.baselines.corridor import Corridor
from controller.baselines.driver import Policy, Stopwatch, decision, roll_out
from controller.baselines.scorer import Scorer
from rig.arrays import Floats
from rig.lanes import LaneIndex
from rig.messages import Briefing, Decision, Observation
from rig.route import governing_signals
from rig.scene import RoadMap, is_red

# Each in order of preference, which settles a tie.
OFFSETS_M = (0.0, -1.0, 1.0)
SPEED_SHARES = (1.0, 0.8, 0.6, 0.4, 0.2)

HORIZON_STEPS = 30
STANDING_GAP_M = 1.0
UNMAPPED_LIMIT_MPS = 15.0
CORNERING_MPS2 = 2.0
_BEND_SPAN_M = 6.0  # over a shorter span the log's position noise reads as curvature


class Pdm:
    def reset(self, briefing: Briefing) -> None:
        self._corridor = corridor = Corridor(briefing)
        limits = _speed_limits(corridor, briefing.map)
        offsets, shares = (grid.ravel() for grid in np.meshgrid(OFFSETS_M, SPEED_SHARES, indexing="ij"))
        pace = corridor.pace(np.minimum(limits, _cornering_speeds(corridor)))
        self._proposals = Policy(pace, shares, offsets, STANDING_GAP_M)
        self._scorer = Scorer(corridor, briefing.map.edges, limits)
        self._stop_lines = governing_signals(corridor.path, briefing.map)

    def step(self, observation: Observation) -> Decision:
        stopwatch, corridor = Stopwatch(), self._corridor
        corridor.locate(observation.ego)
        agents = corridor.forecast(observation, HORIZON_STEPS)
        motion = roll_out(corridor, observation.ego, self._proposals, agents, self._red_stops(observation))
        best = self._scorer.best(motion, agents)
        return decision(corridor, motion, stopwatch.audit(), best)

    def _red_stops(self, observation: Observation) -> list[float]:
        """The stations of the red lights that the ego can still stop for."""
        corridor, red = self._corridor, is_red(observation.lights)
        braking_m = observation.ego.speed**2 / (2 * -corridor.vehicle.min_accel_mps2)
        soonest_m = corridor.station + corridor.size[0] / 2 + braking_m
        return [line.station_m for line in self._stop_lines if red[line.signal] and line.station_m >= soonest_m]


def _speed_limits(corridor: Corridor, road: RoadMap) -> Floats:
    """At each station. Between lanes, it is that of the lanes before and after."""
    stations = corridor.stations
    limits = LaneIndex(road).speed_limits(corridor.path.points, corridor.path.heading(stations))
    if not (mapped := np.isfinite(limits)).any():
        return np.full(len(stations), UNMAPPED_LIMIT_MPS)
    return np.interp(stations, stations[mapped], limits[mapped])


def _cornering_speeds(corridor: Corridor) -> Floats:
    before, after = (corridor.path.heading(corridor.stations + side * _BEND_SPAN_M / 2) for side in (-1, 1))
    return np.sqrt(CORNERING_MPS2 * _BEND_SPAN_M / np.maximum(np.abs(after - before), 1e-9))

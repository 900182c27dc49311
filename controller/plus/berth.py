"""How far to the side of its route the ego should be, to give others a wide berth."""

import numpy as np
from scipy.ndimage import minimum_filter1d

from controller.plus.course import GRID_M, Course
from controller.plus.traffic import Traffic
from rig.arrays import Floats
from rig.plus_tuning import PlusTuning
from rig.scene import STEP_S, AgentKind, LaneKind, RoadMap
from rig.vehicle import Vehicle

_BIKE_LANE_M = 0.65  # from the ego's side to a bike lane's centre line
_CYCLIST_M, _CYCLIST_S = 2.0, 0.07  # from a cyclist: a distance, and more with speed
_LEAST_M = 0.9  # from anyone else, even if that takes the ego into a bike lane
_KERB_M = 0.2  # kept beside the margin of the road edge's row, so that the row is not what holds the ego
_GRAZING_M = 0.5  # whoever reaches further into the ego's way is ahead or behind, not beside
_QUEUEING_MPS = 8.0
_SLOPE, _SIDEWAYS_MPS = 0.15, 1.0  # the most that the ego moves aside, for each metre and each second
_EARLY_M, _EARLY_S = 1.5, 0.4  # the berth is there this long before the two are abreast, and after


class Berth:
    def __init__(self, road: RoadMap, course: Course, vehicle: Vehicle, tuning: PlusTuning) -> None:
        assert vehicle.length_m and vehicle.width_m
        self._course, self._tuning = course, tuning
        half_width = vehicle.width_m / 2
        reach = half_width + tuning.max_shift_m + tuning.edge_margin_m + _KERB_M + _BIKE_LANE_M
        body = 2 * round((vehicle.length_m / 2 + _EARLY_M) / GRID_M) + 1
        # The ends of a straight car stick out of a bend.
        swing = np.abs(course.curvatures) * vehicle.length_m**2 / 8

        def room(lines: list[Floats], margin_m: float) -> Floats:
            """How far the ego may move to the left and to the right (2, stations)."""
            return minimum_filter1d(course.nearest_lines(lines, reach), body) - half_width - swing - margin_m

        self._road = np.clip(room(list(road.edges), tuning.edge_margin_m + _KERB_M), 0.0, tuning.max_shift_m)
        bikes = room([lane.points for lane in road.lanes if lane.kind == LaneKind.BIKE], _BIKE_LANE_M)
        # A bike lane that the route crosses cannot be kept off.
        self._bikes = np.where(-bikes > self._road[::-1] + _KERB_M, np.inf, bikes)

    def offsets(
        self, traffic: Traffic, stations: Floats, speeds: Floats, offset: float
    ) -> tuple[Floats, Floats, Floats]:
        """The offset to aim for at `stations`, the least and the most. Each claim gets what those before it leave."""
        steps, index = np.s_[:, : len(stations)], self._course.index(stations)
        early_m = _EARLY_M + _EARLY_S * np.abs(traffic.speeds[steps] - speeds)
        abreast = np.abs(traffic.stations[steps] - stations) < traffic.reach_m[steps] + early_m
        abreast &= np.abs(traffic.offsets[steps] - offset) > traffic.breadth_m[steps] - _GRAZING_M
        # In slow traffic, to move aside for one that is to follow is to give up the ego's place to it.
        abreast &= ~traffic.following[:, None] | (speeds[0] > _QUEUEING_MPS)
        cycling = traffic.forecast.kinds == AgentKind.CYCLIST
        wanted_m = np.where(cycling, _CYCLIST_M + _CYCLIST_S * speeds, self._tuning.side_gap_m)
        offsets = traffic.offsets[steps]
        gaps, sides = np.abs(offsets) - traffic.breadth_m[steps], abreast & np.stack([offsets > 0, offsets <= 0])
        needed, wanted = (
            np.where(sides, gaps - gap_m, np.inf).min(axis=1, initial=np.inf)
            for gap_m in (np.where(cycling, wanted_m, _LEAST_M), wanted_m)
        )

        least, most = -self._road[1, index], self._road[0, index]
        for to_left, to_right in needed, self._bikes[:, index], wanted:
            # With too little room for both sides, the ego keeps to the middle.
            lacking = np.minimum(to_left + to_right, 0.0) / 2
            least, most = np.clip(lacking - to_right, least, most), np.clip(to_left - lacking, least, most)

        # The ego eases out in time and back afterwards, and from where it is now it can only get so far.
        able = np.append(0.0, np.minimum(_SLOPE * np.diff(stations), _SIDEWAYS_MPS * STEP_S).cumsum())
        to_left = np.minimum(_spread(np.maximum(least, 0.0), able), max(offset, 0.0) + able)
        to_right = np.minimum(_spread(np.maximum(-most, 0.0), able), max(-offset, 0.0) + able)
        return np.clip(to_left - to_right, np.minimum(least, to_left), np.maximum(most, -to_right)), least, most


def _spread(heights: Floats, along: Floats) -> Floats:
    """The lowest profile of unit slope that is nowhere under `heights`."""
    after = np.maximum.accumulate(heights + along) - along
    return np.maximum(after, np.maximum.accumulate((heights - along)[::-1])[::-1] + along)

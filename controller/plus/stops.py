"""The places on the route where a rule stops or slows the ego: lights, stop signs and crosswalks."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from controller.plus.course import Course
from controller.plus.pace import FIRM_BRAKING, Gate, Zone
from rig.arrays import Floats, Ints
from rig.geometry import Polyline
from rig.lanes import has_direction
from rig.messages import Agents
from rig.route import StopLine
from rig.scene import LEVEL_GAP_M, AgentKind, Light, RoadMap, Z
from rig.vehicle import Vehicle

_SHORT_OF_LINE_M = 0.5
_RED, _AMBER = (Light.STOP, Light.ARROW_STOP), (Light.CAUTION, Light.ARROW_CAUTION)
_AMBER_S = 3.0  # the shortest amber that a traffic engineer sets
_REMEMBERED_S = 2.0  # a light that drops out of sight is taken to be unchanged for this long

_SIGN_BESIDE_M, _LANE_BESIDE_M = 6.0, 2.0
_STOPPED_MPS, _AT_SIGN_M = 0.5, 1.5

_CROSSWALK_MPS, _CROSSWALK_BEFORE_M = 1.8, 10.5


class Lights:
    def __init__(self, lines: Sequence[StopLine], vehicle: Vehicle) -> None:
        assert vehicle.length_m
        self._lines, self._nose_m, self._braking_mps2 = lines, vehicle.length_m / 2, -vehicle.min_accel_mps2
        self._shown = dict.fromkeys(lines, (Light.UNKNOWN.value, 0.0, -math.inf))  # what, since when, last seen when
        self._stopping: set[StopLine] = set()

    def observe(self, now_s: float, lights: Ints) -> None:
        for line, (shown, since_s, seen_s) in self._shown.items():
            light = int(lights[line.signal])
            if light != Light.UNKNOWN or now_s - seen_s > _REMEMBERED_S:
                self._shown[line] = light, since_s if light == shown else now_s, now_s

    def gates(self, now_s: float, times_s: Floats, stations: Floats, speed: float) -> list[Gate]:
        """The lines to stop at, for an ego that would otherwise drive along `stations`."""
        gates = []
        for line, (shown, since_s, _) in self._shown.items():
            on_line = line.station_m - self._nose_m
            if shown in _AMBER:
                stops = bool(np.interp(since_s + _AMBER_S - now_s, times_s, stations) < on_line)
            else:
                stops = shown in _RED
            # One that cannot stop in time clears the junction, unless it is braking already or has only crept over.
            share = FIRM_BRAKING if shown in _AMBER else 1.0
            halt = stations[0] + speed**2 / (2 * share * self._braking_mps2)
            if stops and (halt < on_line or (halt < line.station_m and (line in self._stopping or speed < 1.0))):
                self._stopping.add(line)
                gates.append(Gate(on_line - _SHORT_OF_LINE_M))
            else:
                self._stopping.discard(line)
        return gates


class StopSigns:
    """The ego halts once at each sign on its route."""

    def __init__(self, road: RoadMap, route: Polyline, vehicle: Vehicle) -> None:
        assert vehicle.length_m
        lanes = {lane.id: Polyline(lane.points) for lane in road.lanes if has_direction(lane)}
        lines = (
            _line_m(sign.position, [lanes[id] for id in sign.lanes if id in lanes], route) for sign in road.stop_signs
        )
        self._due = sorted(line - vehicle.length_m / 2 for line in lines if line is not None)
        self._braking_mps2 = -FIRM_BRAKING * vehicle.min_accel_mps2

    def gates(self, station: float, speed: float) -> list[Gate]:
        def served(line_m: float) -> bool:
            too_late = station + speed**2 / (2 * self._braking_mps2) > line_m + _AT_SIGN_M
            return too_late or (speed < _STOPPED_MPS and station > line_m - _AT_SIGN_M)

        self._due = [line for line in self._due if not served(line)]
        return [Gate(line) for line in self._due[:1]]


def _line_m(sign: Floats, lanes: list[Polyline], route: Polyline) -> float | None:
    """The station of a sign's stop line if it binds the route: one of its lanes does, or with none it stands by it."""
    station, offset = map(float, route.project(sign))
    if abs(offset) > _SIGN_BESIDE_M or abs(route.at(station)[Z] - sign[Z]) > LEVEL_GAP_M or station > route.length:
        return None
    for lane in lanes:
        along = lane.project(sign)[0]
        line, beside = map(float, route.project(lane.at(along)))
        if abs(beside) < _LANE_BESIDE_M and math.cos(lane.heading(along) - route.heading(line)) > 0.8:
            return line
    return station if not lanes and offset < _LANE_BESIDE_M else None


class Crosswalks:
    """Those that the route passes over."""

    def __init__(self, road: RoadMap, course: Course, vehicle: Vehicle) -> None:
        assert vehicle.length_m and vehicle.width_m
        self._crossed: list[tuple[Floats, float, Zone]] = []
        way = course.at(course.stations)
        for outline in road.crosswalks:
            try:
                sides = ConvexHull(outline[:, :2]).equations
            except (QhullError, ValueError):  # it has no area
                continue
            height = float(outline[:, Z].mean())
            over = course.stations[_within(way, sides, height, vehicle.width_m / 2)]
            for passage in np.split(over, np.flatnonzero(np.diff(over) > vehicle.length_m) + 1) if len(over) else ():
                first, last = passage[0] + vehicle.width_m / 2, passage[-1] - vehicle.width_m / 2
                zone = Zone(
                    first - vehicle.length_m / 2 - _CROSSWALK_BEFORE_M, last + vehicle.length_m / 2, _CROSSWALK_MPS
                )
                self._crossed.append((sides, height, zone))

    def zones(self, agents: Agents, first_m: float, last_m: float) -> list[Zone]:
        """Where the ego creeps because someone is in a crosswalk, from where it could first halt to a later station."""
        ahead = [each for each in self._crossed if each[2].last_m > first_m and each[2].first_m < last_m]
        if not ahead or not len(walkers := agents.states[agents.kinds == AgentKind.PEDESTRIAN]):
            return []
        return [zone for sides, height, zone in ahead if _within(walkers, sides, height, 0.0).any()]


def _within(points: Floats, sides: Floats, height: float, reach_m: float) -> np.ndarray:
    outside_m = (points[:, :2] @ sides[:, :2].T + sides[:, 2]).max(axis=1)
    return (outside_m <= reach_m) & (np.abs(points[:, Z] - height) <= LEVEL_GAP_M)

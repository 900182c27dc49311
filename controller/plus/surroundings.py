"""From the map and one observation to the scenery of each stage, as the mends that are on need it."""

from collections.abc import Sequence

import numpy as np

from controller.plus import traffic as agents
from controller.plus.berth import Berth
from controller.plus.course import Course
from controller.plus.forecast import Forecaster
from controller.plus.pace import FIRM_BRAKING, LEADER_BRAKING_MPS2, Gate, Leader, Obstacles, Pace, Zone
from controller.plus.scenery import SHAPES, Outlook
from controller.plus.stops import Crosswalks, Lights, StopSigns
from controller.plus.traffic import Sight, Traffic
from controller.plus.walls import agent_walls, edge_walls
from controller.wsqp.frame import Frame
from controller.wsqp.stage import Scenery
from controller.wsqp.surroundings import Surroundings
from rig.arrays import Bools, Floats
from rig.geometry import rotate
from rig.messages import Briefing, Observation
from rig.scene import STEP_S, Z
from rig.tuning import Tuning

_LOOK_AHEAD_STEPS = 50  # who goes first has to be settled before the horizon gets there
_SIGHT_BEHIND_M, _SIGHT_M, _SIGHT_S = 40.0, 40.0, 6.0
_LINE_SPARE_M = 0.25
_CRAMPED = 1.5  # with more leeway than this, a turn takes all the steering that there is
_ASTRAY_M = 1.5  # a larger offset costs no more, or an ego that has run wide would sooner stop than go on
_SPARE_M = 0.02  # beyond what the ego cannot help, so that the solver has an interior to work in


class PlusSurroundings(Surroundings):
    """Each tick, `observe` comes first, with the observation as it came."""

    def __init__(self, briefing: Briefing, tuning: Tuning) -> None:
        super().__init__(briefing, tuning)
        road, vehicle, plus = briefing.map, briefing.vehicle, tuning.plus
        self._vehicle, self._plus, self._stages = vehicle, plus, tuning.horizon + 1
        self._ahead_s = STEP_S * np.arange(max(_LOOK_AHEAD_STEPS, tuning.horizon) + 1, dtype=np.float64)
        self._course = course = Course(self._route)
        self._limits = self._lanes.speed_limits(course.at(course.stations), course.headings)
        reference = np.column_stack([self._route.follow(briefing.reference[:, :2], 0.0), briefing.reference[:, 3]])
        self._pace = Pace(course, self._limits, reference, vehicle, tuning)
        self._leeway = course.leeway(vehicle.tightest_radius_m)
        self._forecaster = Forecaster(road if plus.forecast else None)
        self._lights = Lights(self._stop_lines if plus.stop_line else [], vehicle)
        self._signs = StopSigns(road, self._route, vehicle) if plus.stop_signs else None
        self._crosswalks = Crosswalks(road, course, vehicle) if plus.crosswalks else None
        self._berth = Berth(road, course, vehicle, plus) if plus.clearance else None
        *paper, _ = Scenery.shapes(tuning)
        self._unused = Scenery(*(np.zeros((self._stages, *shape)) for shape in paper))
        self._no_outlook = Outlook(*(np.zeros((self._stages, *shape)) for shape in SHAPES))

    def observe(self, observation: Observation, lead_s: float) -> None:
        """The plan will start `lead_s` after this observation."""
        self._observed, self._lead_s = observation, lead_s
        self._forecaster.observe(observation.tick, observation.agents)
        self._lights.observe(observation.tick * STEP_S, observation.lights)

    def scenery(self, observation: Observation, frame: Frame, expected: Floats) -> Scenery:
        plus, course, speed, stages = self._plus, self._course, observation.ego.speed, self._stages
        poses = frame.scene_states(expected)
        reach_m = _SIGHT_M + _SIGHT_S * speed + self._ahead_s[-1] ** 2 / 2
        travelled = np.hypot(*np.diff(expected[:, :2], axis=0).T).sum()
        stations, offsets = course.project(poses[:, :2], self._station - 2.0, self._station + 1.5 * travelled + 2.0)
        sight = Sight(float(stations[0]), self._station - _SIGHT_BEHIND_M, self._station + reach_m)
        traffic = self._traffic(observation, sight)
        obstacles, stops, pace = self._decide(traffic, sight, speed)
        paced, speeds = pace

        places, headings = course.at(stations), course.heading(stations) - frame.yaw
        turns = np.round(headings[0] / (2 * np.pi)) * 2 * np.pi  # an ego that has spun round is not asked to unwind
        place = np.column_stack([frame.local_points(places[:, :2]), np.cos(headings), np.sin(headings)])
        outlook = self._along_route(obstacles, stops, stations, pace)._replace(place=place)
        size, sides = self._ego_size[0], np.array([1.0, -1.0])
        if plus.boxes:
            outlook = outlook._replace(
                agent_walls=agent_walls(traffic, frame, expected, offsets, size, plus.box_margin_m)
            )
        if plus.corners:
            heights = places[:, Z] - places[0, Z] + observation.ego_z
            outlook = outlook._replace(
                edge_walls=edge_walls(self._edges, frame, poses, heights, size, plus.edge_margin_m)
            )
        shift, leeway = np.zeros(stages), self._leeway[course.index(stations), None]
        if self._berth:
            shift, least, most = self._berth.offsets(traffic, paced[:stages], speeds[:stages], offsets[0])
            # Only a berth that takes the ego off its route needs a row.
            wanted = np.column_stack([np.where(most < 0, most, np.inf), np.where(least > 0, -least, np.inf)])
            wanted[leeway[:, 0] > _CRAMPED] = np.inf
            outlook = outlook._replace(berth=_bounds(wanted, shift[:, None] * sides))

        paper = self._unused._replace(ego_size=self._ego_size)
        if not (plus.boxes and plus.corners and plus.pace and plus.stop_line and plus.headway):
            paper = super().scenery(observation, frame, expected)
        if plus.pace:
            # The pace is laid off along the tangent where the ego is expected, so that being late is no lateral error.
            points = place[:, :2] + rotate(np.column_stack([paced[:stages] - stations, shift]), headings)
            limits = self._limits[course.index(stations), None]
            paper = paper._replace(
                reference=np.column_stack([points, headings - turns, speeds[:stages]]),
                speed_limits=_bounds(limits, -np.inf)[..., ::2],
            )
            easy = np.full(stages, min(plus.easy_decel_mps2, self._tuning.comfort_decel_mps2))
            slowing = -np.diff(speeds, append=speeds[-1])[:stages] / STEP_S
            outlook = outlook._replace(braking=_bounds(easy, slowing))
            widest = np.repeat(self._tuning.route_deviation_m * leeway, 2, axis=1)
            outlook = outlook._replace(
                grip=1 / leeway / np.maximum(np.abs(offsets[:, None]) / _ASTRAY_M, 1.0),
                corridor=_bounds(widest, offsets[0] * sides + _SPARE_M),
            )
        return paper._replace(extension=outlook)

    def _traffic(self, observation: Observation, sight: Sight) -> Traffic:
        seen = self._observed.agents
        if self._plus.threats:
            chosen = agents.threatening(seen, self._course, sight, self._ahead_s[-1], self._plus.watched_agents)
        else:
            chosen = agents.nearest(
                seen, np.array([*observation.ego[:2], observation.ego_z]), self._tuning.tracked_agents
            )
        forecast = self._forecaster.predict(chosen, self._lead_s + self._ahead_s)
        return Traffic(forecast, self._course, sight, self._vehicle, self._plus)

    def _decide(self, traffic: Traffic, sight: Sight, speed: float) -> tuple[Obstacles, list[Gate], Floats]:
        """Settles whom to let by and where to stop, by how the ego would drive among those that are ahead already."""
        plus, tick = self._plus, self._observed.tick + self._lead_s / STEP_S
        signs = self._signs.gates(sight.station, speed) if self._signs else []
        halt_m = sight.station + speed**2 / (2 * plus.easy_decel_mps2)
        zones = self._crosswalks.zones(self._observed.agents, halt_m, sight.last_m) if self._crosswalks else []

        def among(yields: Bools) -> Obstacles:
            gates, leader = (traffic.gates(yields), traffic.leader(yields)) if plus.boxes else ([], None)
            followed = traffic.followed(yields) if plus.headway else None
            easing_mps2 = traffic.easing_mps2(yields, sight.station, speed) if followed else 0.0
            return Obstacles(gates, zones, leader, followed, easing_mps2)

        def paced(obstacles: Obstacles, stops: Sequence[Gate]) -> Floats:
            everything = obstacles._replace(gates=[*obstacles.gates, *stops])
            return self._pace.plan(tick, sight.station, speed, len(self._ahead_s), everything)

        obstacles = among(traffic.ahead)
        pace = paced(obstacles, signs)
        if lights := self._lights.gates(tick * STEP_S, self._ahead_s, pace[0], speed):
            pace = paced(obstacles, signs + lights)
        if ((yields := traffic.given_way(pace[0], speed)) != traffic.ahead).any():
            obstacles = among(yields)
            pace = paced(obstacles, signs + lights)
        return obstacles, signs + lights, pace

    def _along_route(self, obstacles: Obstacles, stops: list[Gate], stations: Floats, pace: Floats) -> Outlook:
        """The bounds on the ego's way, from the `stations` at which it is expected."""
        plus, stages, braking_mps2 = self._plus, self._stages, -self._vehicle.min_accel_mps2
        speed = float(pace[1, 0])
        slowest, least_way = _braking(speed, braking_mps2, self._times_s)
        least_way += stations[0] - stations + _SPARE_M
        least_halt = least_way + slowest**2 / (2 * FIRM_BRAKING * braking_mps2)
        outlook = self._no_outlook
        if stops:
            outlook = outlook._replace(stop_line=_bounds(min(stops).station + _LINE_SPARE_M - stations, least_halt))
        if obstacles.zones:
            easiest, _ = _braking(speed, plus.easy_decel_mps2, self._times_s)
            outlook = outlook._replace(crosswalk=_bounds(_zone_speeds(obstacles.zones, stations), easiest))
        if obstacles.leader or obstacles.gates:
            gap, halt = _furthest(obstacles.leader, obstacles.gates, self._ahead_s, plus.standing_gap_m)[:, :stages]
            # The pace keeps the whole standing gap, and the rows half, so that they do not bind at every halt.
            gap, halt = (each + plus.standing_gap_m / 2 - stations for each in (gap, halt))
            outlook = outlook._replace(gap=_bounds(gap, least_way), halt=_bounds(halt, least_halt))
        if obstacles.followed:
            gap, its_speeds = obstacles.followed.touching[:stages] - stations, obstacles.followed.speeds[:stages]
            # The pace drops back as fast as is wise, so whatever it still lacks of the headway is excused.
            way, speeds = pace[0, :stages] - stations, pace[1, :stages]
            closing = gap + plus.collision_time_s * its_speeds
            outlook = outlook._replace(
                time_gap=_bounds(gap, way + plus.time_gap_s * speeds),
                collision_time=_bounds(closing, way + plus.collision_time_s * speeds),
            )
        return outlook


def _bounds(limits: Floats, unavoidable: Floats | float) -> Floats:
    """Slots for limits that are infinite where there is none."""
    slots, filled = np.zeros((*limits.shape, 3)), np.isfinite(limits)
    slots[..., 0], slots[..., 2] = np.where(filled, limits, 0.0), filled
    slots[..., 1] = np.maximum(unavoidable - limits, 0.0)
    return slots


def _braking(speed: float, decel_mps2: float, times_s: Floats) -> tuple[Floats, Floats]:
    """The speeds of an ego that brakes to a halt, and how far it has come."""
    speeds = np.maximum(speed - decel_mps2 * times_s, 0.0)
    return speeds, (speed**2 - speeds**2) / (2 * decel_mps2)


def _zone_speeds(zones: Sequence[Zone], stations: Floats) -> Floats:
    within = [np.where((stations > zone.first_m) & (stations < zone.last_m), zone.speed, np.inf) for zone in zones]
    return np.asarray(np.min(within, axis=0))


def _furthest(leader: Leader | None, gates: Sequence[Gate], times_s: Floats, gap_m: float) -> Floats:
    """At each time, the furthest station for the ego to be at, and that for it to be able to stop at."""
    furthest = np.full((2, len(times_s)), np.inf)
    if leader:
        furthest[:] = leader.touching - gap_m
        furthest[1] += leader.speeds**2 / (2 * LEADER_BRAKING_MPS2)
    for gate in gates:
        closed = np.s_[: 2 if gate.until_s == np.inf else 1, : times_s.searchsorted(gate.until_s)]
        furthest[closed] = np.minimum(furthest[closed], gate.station)
    # It cannot reverse, so what holds later holds now.
    return np.minimum.accumulate(furthest[:, ::-1], axis=1)[:, ::-1]

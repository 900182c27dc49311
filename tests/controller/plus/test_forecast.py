import math

import numpy as np
import pytest

from controller.plus.forecast import Forecaster
from rig.messages import Agents
from rig.scene import AgentKind, Lane, LaneKind, RoadMap
from tests.controller.wsqp.driving import CAR, line

ANGLES = np.linspace(0, math.pi / 2, 100)
BEND = np.column_stack([30 * np.sin(ANGLES), 30 * (1 - np.cos(ANGLES)), np.zeros(100)])
APPROACH, STRAIGHT = line((-40, 0), (0, 0)), line((0, 0), (60, 0))


def road(*lines):
    return RoadMap(lanes=tuple(Lane(id, LaneKind.SURFACE_STREET, 0.0, points) for id, points in enumerate(lines)))


def after_3_s(road, speeds=(10.0,), kind=AgentKind.VEHICLE):
    """Where an agent that is 10 m before the origin will be, and how fast, when it has been seen at these speeds."""
    forecaster = Forecaster(road)
    for tick, speed in enumerate(speeds, 10):
        state = [-10, 0, 0.8, 0, speed, 0]
        forecaster.observe(tick, Agents(np.array([7]), np.array([kind]), np.array([CAR]), np.array([state])))
    forecast = forecaster.predict(np.array([0]), np.linspace(0, 3, 31))
    return [*forecast.positions[0, -1], forecast.speeds[0, -1]]


def test_a_vehicle_follows_its_lane_into_a_bend():
    assert after_3_s(road(APPROACH, BEND)) == pytest.approx(
        [30 * math.sin(2 / 3), 30 - 30 * math.cos(2 / 3), 10], abs=0.4
    )


@pytest.mark.parametrize(
    ("where", "kind"),
    [
        (road(APPROACH, BEND, STRAIGHT), AgentKind.VEHICLE),
        (road(APPROACH, BEND), AgentKind.PEDESTRIAN),
        (road(APPROACH + np.array([0, 0, 12]), BEND + np.array([0, 0, 12])), AgentKind.VEHICLE),
        (road(), AgentKind.VEHICLE),
    ],
    ids=["at a fork", "on foot", "under a bridge", "with no lanes"],
)
def test_otherwise_an_agent_goes_straight_on(where, kind):
    assert after_3_s(where, kind=kind) == pytest.approx([20, 0, 10])


def test_a_vehicle_that_brakes_hard_comes_to_a_halt_and_does_not_reverse():
    x, _, speed = after_3_s(road(), speeds=np.arange(12, 5.9, -0.6))
    assert speed == 0
    assert 3 < x + 10 < 4.5


def test_with_no_map_at_all_it_is_the_papers_constant_velocity():
    assert after_3_s(None, speeds=(12.0, 11.0, 10.0)) == pytest.approx([20, 0, 10])

import time

import numpy as np
import pytest

from rig import wire
from rig.messages import Advance, Hello, Load, Upload
from rig.scene import START_STEP, Tracks
from rig.vehicle import Vehicle
from simulator import oracle
from simulator.service import SimulatorService
from tests.controller.wsqp.driving import scene


def test_it_is_the_mean_logged_velocity_as_far_as_the_log_goes():
    times = np.arange(50) * 0.1
    states, valid = np.zeros((50, 4, 6)), np.ones((50, 4), bool)
    states[:, :, 0] = times[:, None] ** 2
    valid[21:, 1] = valid[11:, 2] = valid[10, 3] = False  # seen for a second more; never again; not now
    states[~valid] = -1
    tracks, present = Tracks(np.arange(4), np.ones(4, int), np.ones((4, 3)), states, valid), np.full((4, 6), 7.0)
    expected = [[(16 - 1) / 3, 0], [(4 - 1) / 1, 0], [7, 7], [7, 7]]
    assert oracle.velocities(tracks, 10, np.arange(4), present) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("settings", [{}, {"oracle": True}])
def test_futures_travel_only_when_asked_for_and_the_run_is_told(settings):
    service, road = SimulatorService("builtin"), scene(agents=[(20.0, 5.0, 0.0, 3.0, 0.0)])
    messages = Hello(settings), Upload(0, wire.pack(road)), Load(1, Vehicle()), Advance(1, START_STEP)
    welcome, *_, observation = (service.handle(message, time.perf_counter_ns()) for message in messages)
    foretold = wire.decode(wire.encode(observation)).oracle_velocities
    assert welcome.notes == ((oracle.NOTE,) if settings else ())
    assert foretold == (pytest.approx(np.array([[3.0, 0.0]])) if settings else None)

import math
from dataclasses import replace

import numpy as np
import pytest

from controller.baselines import Pdm, PpIdm
from rig.briefing import brief
from rig.scene import START_STEP, STEP_S, VX, Light
from rig.vehicle import Vehicle, advance
from tests.controller.wsqp.driving import CAR, VEHICLE, drive, lane, line, observe, scene, start

both = pytest.mark.parametrize("kind", [PpIdm, Pdm])
ROAD = {"lanes": [lane(10.0)]}


def first_control(kind, staged, **ego):
    driver = kind()
    seen = start(driver, staged)
    return driver.step(replace(seen, ego=seen.ego._replace(**ego))).plan[0]


def parked(x, y=0.0, z=0.0):
    return (x, y, z, 0.0, 0.0)


def test_pure_pursuit_steers_on_the_arc_through_the_lookahead_point():
    curvature = 2 * -1.0 / (12.0**2 + 1.0)  # 6 m + 0.6 s at 10 m/s ahead, and 1 m to the right
    steer = first_control(PpIdm, scene(**ROAD), y=1.0).steer
    assert steer == pytest.approx(math.atan(VEHICLE.wheelbase_m * curvature), rel=1e-4)


def test_pp_idm_follows_the_nearest_agent_in_its_path_by_the_published_equation():
    others = [(60.0, 0.0, 0.0, 0.0, 0.0), parked(12.0, 3.0), parked(-9.0), parked(15.0, z=6.0)]
    staged = scene(agents=[*others, (30.0, 0.5, 0.0, 6.0, 0.0)], **ROAD)
    wanted_m = 5.0 + 8.0 * 1.5 + 8.0 * (8.0 - 6.0) / (2 * math.sqrt(1.5 * 3.0))
    accel = 1.5 * (1 - (8.0 / 10.0) ** 4 - (wanted_m / (30.0 - CAR[0])) ** 2)
    assert first_control(PpIdm, staged, speed=8.0).accel == pytest.approx(accel, abs=1e-3)


def test_pp_idm_cruises_at_the_75th_percentile_of_the_logged_speed():
    staged = scene(steps=121, **ROAD)
    staged.ego[:, VX] = np.linspace(4.0, 8.0, 121)
    assert drive(PpIdm(), staged).states[-1, 3] == pytest.approx(7.0, abs=0.02)


def test_pdm_drives_at_the_limit_on_the_route_whatever_the_log_does():
    states = drive(Pdm(), scene(5.0, steps=110, **ROAD)).states
    assert states[-1, 3] == pytest.approx(10.0, abs=0.1)
    assert np.abs(states[:, 1]).max() < 1e-6


@pytest.mark.parametrize(("kind", "gap_m"), [(PpIdm, 5.0), (Pdm, 1.0)])
def test_it_stops_its_standing_gap_behind_a_parked_car(kind, gap_m):
    x, _, _, speed = drive(kind(), scene(steps=130, agents=[parked(45.0)], **ROAD)).states[-1]
    assert (45.0 - CAR[0] - x, speed) == (pytest.approx(gap_m, rel=0.1), pytest.approx(0.0, abs=0.1))


def test_pdm_takes_an_offset_round_a_car_that_juts_in_and_comes_back():
    states = drive(Pdm(), scene(steps=110, agents=[parked(40.0, -1.6)], **ROAD)).states
    assert np.interp(40.0, states[:, 0], states[:, 1]) > 0.6
    assert states[-1, 0] > 90.0
    assert abs(states[-1, 1]) < 0.1


def test_pdm_does_not_take_an_offset_that_leaves_the_road():
    kerb = line((200.0, 1.3), (-50.0, 1.3))
    states = drive(Pdm(), scene(steps=90, agents=[parked(40.0, -1.6)], edges=[kerb], **ROAD)).states
    assert states[:, 1].max() + CAR[1] / 2 < 1.3
    assert states[-1, 0] < 40.0 - CAR[0]


def test_pdm_drives_on_over_an_edge_that_the_route_itself_crosses():
    states = drive(Pdm(), scene(steps=60, edges=[line((25.0, -9.0), (25.0, 9.0))], **ROAD)).states
    assert states[:, 3].min() > 9.9


def test_pdm_gives_way_to_a_car_that_will_cross_its_path():
    staged = scene(steps=70, agents=[(28.0, -28.0, 0.0, 0.0, 10.0)], **ROAD)
    staged.agents.states[..., 3] = np.pi / 2
    apart = np.abs(drive(Pdm(), staged).states[:, :2] - staged.agents.states[START_STEP:, 0, :2])
    assert apart.max(axis=1).min() > (CAR[0] + CAR[1]) / 2


def test_pdm_does_not_swerve_or_brake_for_a_car_that_closes_from_behind():
    control = first_control(Pdm, scene(agents=[(-12.0, 0.0, 0.0, 13.0, 0.0)], **ROAD))
    assert control == pytest.approx((0.0, 0.0), abs=0.05)


@pytest.mark.parametrize(
    ("kind", "light", "line_m", "stops"),
    [(Pdm, Light.STOP, 40, True), (Pdm, Light.UNKNOWN, 40, False), (Pdm, Light.STOP, 8, False), (PpIdm, 4, 40, False)],
)
def test_only_pdm_stops_for_a_red_light_and_only_if_it_can(kind, light, line_m, stops):
    states = drive(kind(), scene(steps=80, stop_points=[(line_m, 0.0)], light=light, **ROAD)).states
    assert states[-1, 0] + CAR[0] / 2 < line_m if stops else states[:, 3].min() > 9.9


def test_pdm_slows_for_a_bend():
    driven = drive(Pdm(), scene(7.0, radius=20.0, steps=110))
    assert np.abs(driven.lateral_accels[30:50]) == pytest.approx(2.0, abs=0.3)


@both
def test_it_stays_on_a_bend_with_a_late_and_lossy_link(kind):
    x, y, _, _ = drive(kind(), scene(8.0, radius=40.0, steps=70), delay_s=0.09, every=2).states.T
    assert np.abs(np.hypot(x, y - 40.0) - 40.0).max() < 1.1


@both
def test_its_plan_played_out_follows_its_path_and_its_later_answers(kind):
    staged, driver = scene(8.0, radius=60.0, steps=150, agents=[parked(35.0, 11.3)]), kind()
    seen = start(driver, staged)
    decision, states = driver.step(seen), [seen.ego]
    for control in decision.plan:
        states.append(advance(states[-1], control, STEP_S, VEHICLE.wheelbase_m))
    assert np.array(decision.path) == pytest.approx(np.array(states)[::3, :2], abs=0.01)
    later = driver.step(observe(staged, START_STEP + 10, states[10], decision.plan[9]))
    assert later.plan[0] == pytest.approx(decision.plan[10], abs=0.01)
    assert decision.audit.solve_ms > 0


@both
@pytest.mark.parametrize("speed", [0.0, 0.04, 2.0])
def test_with_no_map_it_stops_where_a_short_route_ends(kind, speed):
    staged = scene(speed, steps=14)
    driver = kind()
    seen = start(driver, staged)
    ego = seen.ego
    for _ in range(30):
        ego = advance(ego, driver.step(replace(seen, ego=ego)).plan[0], STEP_S, VEHICLE.wheelbase_m)
    assert ego.x < brief(staged, VEHICLE).route[-1, 0] + 0.1
    assert ego.speed < 0.05


def test_pp_idm_holds_a_crawl_without_chatter():
    assert np.abs([each.plan[0].accel for each in drive(PpIdm(), scene(0.04, **ROAD)).decisions]).max() < 0.02


@both
def test_it_sets_off_from_rest_under_the_cruise_reference(kind):
    staged, driver = scene(0.0, **ROAD), kind()
    seen = start(driver, staged)
    driver.reset(brief(staged, VEHICLE, "cruise"))
    assert driver.step(seen).plan[0] == pytest.approx((1.5, 0.0), abs=1e-6)


@both
def test_every_control_is_within_a_weak_vehicles_limits(kind):
    weak = Vehicle(max_steer_rad=0.1, min_accel_mps2=-1.0, max_accel_mps2=0.5, max_speed_mps=6.0)
    driven = drive(kind(), scene(9.0, radius=15.0, agents=[parked(9.0, 3.0)]), vehicle=weak)
    controls = [control for decision in driven.decisions for control in decision.plan]
    assert all(weak.clip(control) == control for control in controls)
    assert min(control.accel for control in controls) == -1.0

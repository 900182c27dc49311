"""In these scenes the reference is blind to the hazard, so the controller has to see it for itself."""

import dataclasses
import math

import numpy as np
import pytest

from controller.plus import WsqpPlus
from controller.rt import WsqpRt
from controller.wsqp.solver import Stop
from rig.errors import InputError
from rig.messages import FAMILIES, TIERS
from rig.profile import Faults
from rig.scene import START_STEP, STEP_S, AgentKind, Lane, LaneKind, Light, StopSign
from rig.tuning import Tuning
from rig.vehicle import Vehicle, advance
from tests.controller.plus.driving import MENDS, Drive, plus, with_agents, with_map
from tests.controller.wsqp.driving import CAR, VEHICLE, lane, line, observe, scene, start

NOSE_M = CAR[0] / 2


def alone(kind, size, world):
    return with_agents(world, kinds=np.array([kind]), sizes=np.array([size]))


def test_with_every_mend_off_it_is_wsqp_rt():
    kerb = line((-20, -2), (90, -2))
    world = scene(agents=[(20, 0.5, 0, 4, 0)], lanes=[lane(9)], edges=[kerb], stop_points=[(45, 0)])
    ours, papers = Drive(plus(**dict.fromkeys(MENDS, False)), world), Drive(WsqpRt(Tuning(cpu_cap_ms=0)), world)
    assert [decision.plan for decision in ours.decisions] == [decision.plan for decision in papers.decisions]
    assert [audit.residuals for audit in ours.audits] == [audit.residuals for audit in papers.audits]


def test_on_an_empty_map_it_keeps_up_with_its_reference():
    assert Drive(plus(), scene(radius=50)).score.deviation_m.max() < 0.3


def test_it_stays_where_it_is_while_its_reference_does():
    assert Drive(plus(), scene(0.0, steps=25)).x.max() < 0.01


def test_it_stops_short_of_a_parked_car_that_is_beyond_its_horizon_at_first():
    drive = Drive(plus(), scene(20.0, steps=90, agents=[(70, 0, 0, 0, 0)]))
    assert not drive.bad
    assert 1.0 < 70 - CAR[0] - drive.x[-1] < 8.0
    assert np.abs(drive.y).max() < 0.1


def test_it_drives_between_parked_cars_whose_centres_are_within_the_papers_disc():
    rows = [(x, y, 0, 0, 0) for x in range(10, 40, 6) for y in (-2.7, 2.7)]
    drive = Drive(plus(), scene(8.0, agents=rows))
    assert not drive.bad
    assert drive.score.deviation_m.max() < 0.5


def test_it_sees_a_far_threat_past_a_crowd_of_nearer_agents():
    crowd = [(x, y, 0, 12, 0) for x in range(-20, 21, 8) for y in (-18, -14, -10, -6, 6, 10, 14, 18)]
    assert not Drive(plus(), scene(12.0, steps=60, agents=[*crowd, (40, 0, 0, 0, 0)])).bad


def test_it_lets_a_crossing_car_by_and_then_drives_on():
    world = scene(steps=70, agents=[(30, -30, 0, 0, 10)])
    world.agents.states[..., 3] = math.pi / 2
    drive = Drive(plus(), world)
    assert not drive.bad
    assert drive.x[-1] > 35


def test_it_opens_the_gap_to_a_leader_without_hard_braking():
    drive = Drive(plus(), scene(steps=60, agents=[(20, 0, 0, 10, 0)]))
    assert 0 < drive.violations("3r3").max() < 25
    assert not len(drive.violations("0r2"))


def test_a_car_in_the_next_lane_is_no_leader():
    assert Drive(plus(), scene(agents=[(12, 3.6, 0, 9, 0)])).speed.min() > 9.8


def test_it_halts_gently_just_before_a_red_light():
    drive = Drive(plus(), scene(steps=90, lanes=[lane()], stop_points=[(40, 0)]))
    assert 38 < drive.x[-1] + NOSE_M < 40
    assert drive.speed[-1] < 0.1
    assert np.diff(drive.speed).min() > -0.3


@pytest.mark.parametrize(("line_m", "stops"), [(20, False), (40, True)])
def test_it_stops_for_amber_unless_it_will_be_through_in_time(line_m, stops):
    world = scene(steps=60, lanes=[lane()], stop_points=[(line_m, 0)], light=Light.CAUTION)
    assert (Drive(plus(), world).x[-1] + NOSE_M < line_m) == stops


def test_it_halts_once_at_a_stop_sign_and_not_at_the_cross_streets():
    cross = Lane(2, LaneKind.SURFACE_STREET, 0.0, line((10, -5), (10, 20)))
    signs = StopSign(np.array([25.0, -3, 0]), (1,)), StopSign(np.array([11.0, -4, 0]), (2,))
    drive = Drive(plus(), with_map(scene(7.0, steps=90, lanes=[lane(), cross]), stop_signs=signs))
    slowest = drive.speed.argmin()
    assert drive.speed[slowest] < 0.5
    assert 23 < drive.x[slowest] + NOSE_M < 25.5
    assert drive.speed[-1] > 3


def test_it_creeps_up_to_a_crosswalk_that_someone_is_in():
    outline = np.array([[30, -8, 0], [34, -8, 0], [34, 8, 0], [30, 8, 0]], float)
    world = alone(AgentKind.PEDESTRIAN, (0.6, 0.6, 1.8), scene(7.0, steps=65, agents=[(32, 6, 0, 0, 0)]))
    drive = Drive(plus(), with_map(world, crosswalks=(outline, outline[:2], outline[:0])))
    assert drive.score.rules["8r1"].applicable_steps > 5
    assert not len(drive.violations("8r1"))


def test_with_weak_brakes_it_slows_earlier_for_a_lower_limit():
    fast = Lane(1, LaneKind.SURFACE_STREET, 15.0, line((-50, 0), (45, 0)))
    slow = Lane(2, LaneKind.SURFACE_STREET, 5.0, line((45, 0), (250, 0)))
    driver, weak = WsqpPlus(Tuning(cpu_cap_ms=0)), Vehicle(min_accel_mps2=-1.0)
    drive = Drive(driver, scene(steps=75, lanes=[fast, slow]), vehicle=weak)
    assert np.interp(46, drive.x, drive.speed) < 5.2


def test_it_gives_a_cyclist_a_wide_berth():
    drive = Drive(plus(), alone(AgentKind.CYCLIST, (1.8, 0.6, 1.7), scene(steps=60, agents=[(20, -3.1, 0, 4, 0)])))
    assert drive.score.rules["10r4"].applicable_steps > 5
    assert not len(drive.violations("10r4"))


def test_it_keeps_out_of_a_bike_lane_that_its_route_grazes():
    bikes = Lane(2, LaneKind.BIKE, 0.0, line((20, -1.1), (90, -1.1)))
    assert not len(Drive(plus(), scene(steps=50, lanes=[lane(), bikes])).violations("10r5"))


def test_in_a_turn_too_tight_for_it_it_stops_before_the_kerb():
    angles = np.linspace(-math.pi / 2, math.pi, 80)
    kerb = np.column_stack([7.5 * np.cos(angles), 5 + 7.5 * np.sin(angles), np.zeros(80)])
    drive = Drive(plus(), scene(3.0, radius=5, steps=70, edges=[kerb]))
    assert not drive.bad
    assert drive.speed[-1] < 0.2


@pytest.mark.parametrize("actuator", ["hold", "plan"])
def test_it_holds_a_bend_over_a_slow_and_lossy_link(actuator):
    drive = Drive(plus(), scene(12.0, radius=70, steps=70), Faults(delay_ms=250, jitter_ms=50, loss=0.1), actuator)
    assert drive.score.deviation_m.max() < 0.6


def test_it_keeps_its_lane_in_a_slalom_when_every_other_observation_is_lost():
    world, speed = scene(8.0, steps=90), 8.0
    lateral_mps2 = 2.5 * np.sin(2 * np.pi * np.maximum(np.arange(90) - 20, 0) / 40)
    yaw = world.ego[:, 3] = lateral_mps2.cumsum() * 0.1 / speed
    world.ego[:, 4:] = speed * np.column_stack([np.cos(yaw), np.sin(yaw)])
    world.ego[:, :2] = world.ego[:, 4:].cumsum(axis=0) * 0.1
    drive = Drive(plus(), world, Faults(delay_ms=150), unseen=range(12, 90, 2))
    assert drive.score.deviation_m.max() < 1.0


def after_a_gap(driver, world):
    """The control that was held while three observations were lost, and the decision that follows."""
    first = start(driver, world)
    held = driver.step(first).plan[0]
    ego = advance(first.ego, held, 4 * STEP_S, VEHICLE.wheelbase_m)
    return held, driver.step(observe(world, START_STEP + 4, ego, held))


def test_after_a_gap_the_audit_measures_the_jerk_from_the_control_that_was_held():
    world = scene(agents=[(35, 0, 0, 0, 0)])
    held, decision = after_a_gap(plus(), world)
    jerk = abs(decision.plan[0].accel - held.accel) / STEP_S
    assert jerk > 4
    assert decision.audit.residuals["jerk"] == pytest.approx(jerk / 5 - 1, abs=0.03)


def test_after_a_gap_a_fallback_keeps_the_wheel_where_it_was_held(monkeypatch):
    driver, world = plus(), scene(8.0, radius=40)
    world.ego[: START_STEP + 1, 3] = 0.0  # the wheel starts straight, so the first plan winds it on
    start(driver, world)
    solve, stops = driver._solver.solve, iter([Stop.CONVERGED, Stop.FAILED])
    monkeypatch.setattr(driver._solver, "solve", lambda posed: dataclasses.replace(solve(posed), stop=next(stops)))
    held, decision = after_a_gap(driver, world)
    assert decision.audit.fallback
    assert {control.steer for control in decision.plan} == {held.steer}


def test_it_acts_at_once_when_a_link_that_was_dead_from_the_start_comes_up():
    drive = Drive(plus(), scene(steps=45, agents=[(45, 0, 0, 0, 0)]), actuator="plan", lost=range(30))
    assert drive.speed[30] < 9


def test_the_audit_has_the_papers_families_and_tiers_and_shows_a_violation_that_cannot_be_helped():
    world = scene(agents=[(12, 0, 0, 10, 0)], lanes=[lane(12)], edges=[line((-9, -2), (90, -2))], stop_points=[(60, 0)])
    audit = plus().step(start(plus(), world)).audit
    assert (set(audit.residuals), set(audit.slacks)) == (set(FAMILIES), set(TIERS))
    assert audit.residuals["headway"] > 0.5
    assert audit.inverted is False


def test_the_audit_flags_speeding_while_the_brakes_have_room():
    careless = plus(pace=False, tier_weights=(1e7, 1e-3, 1e3, 1e2), tier_prices=(1e5, 0, 0, 0))
    speeding = scene(12.0, lanes=[lane(10)])
    assert careless.step(start(careless, speeding)).audit.inverted
    assert not plus().step(start(plus(), speeding)).audit.inverted


@pytest.mark.parametrize("off", [[], MENDS], ids=["mended", "with the paper's rows"])
def test_the_oracles_velocities_change_nothing(off):
    driver, world = plus(**dict.fromkeys(off, False)), scene(agents=[(25, 0, 0, 5, 0)])
    blind = driver.step(start(driver, world))
    told = driver.step(dataclasses.replace(start(driver, world), oracle_velocities=np.array([[-20.0, 0.0]])))
    assert told.plan == blind.plan


def test_an_ego_that_is_not_finite_is_refused():
    first = start(plus(), scene())
    with pytest.raises(InputError, match="the ego must be finite"):
        plus().step(observe(scene(), START_STEP, first.ego._replace(yaw=math.inf), first.control))


@pytest.mark.parametrize("horizon", [2, 65])
def test_it_drives_with_a_horizon_shorter_or_longer_than_its_look_ahead(horizon):
    world = scene(steps=14, agents=[(30, 0, 0, 5, 0), (5, 3, 0, 9, 0)], edges=[line((-9, -2), (90, -2))])
    assert len(Drive(WsqpPlus(Tuning(cpu_cap_ms=0, horizon=horizon)), world).decisions[0].plan) == horizon

"""One tick of W-SQP: pose the problem, solve it, make the answer safe to execute, and audit it."""

import math
import operator
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from controller.wsqp.audit import Auditor
from controller.wsqp.clamp import clamp, sustainable, without_reversing
from controller.wsqp.frame import Frame
from controller.wsqp.ipopt import Ipopt
from controller.wsqp.problem import NO_PRICES, Prices, Problem
from controller.wsqp.solver import Instance, Iterate, Solver, Stop
from controller.wsqp.stage import Memory, lateral_gain
from controller.wsqp.surrogates import RULEBOOK, Family
from controller.wsqp.surroundings import Surroundings
from rig.arrays import Floats
from rig.errors import InputError
from rig.geometry import wrap_angle
from rig.messages import TIERS, Agents, Audit, Briefing, Decision, Observation
from rig.scene import START_STEP, STEP_S, Z
from rig.tuning import Tuning
from rig.vehicle import Control, State, Vehicle, advance, rk4

_PATH_STRIDE = 3


class _Solved(NamedTuple):
    tick: int
    frame: Frame
    iterate: Iterate


class Wsqp:
    """The paper's controller. A variant is a subclass that names another solver, rulebook or slack prices."""

    solver: Callable[[Problem], Solver] = Ipopt
    surroundings: Callable[[Briefing, Tuning], Surroundings] = Surroundings
    rulebook: Sequence[Family] = RULEBOOK
    slack_prices: Prices = NO_PRICES

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._vehicle: Vehicle | None = None

    def reset(self, briefing: Briefing) -> None:
        # The size differs from scene to scene, so it is part of the scenery and needs no new problem.
        vehicle = briefing.vehicle.model_copy(update={"length_m": None, "width_m": None})
        if vehicle != self._vehicle:
            self._problem = self._new_problem(vehicle)
            self._solver, self._auditor = type(self).solver(self._problem), Auditor(self._problem)
            self._vehicle, self._control_bounds = vehicle, self._problem.control_bounds()
            # The first solve loads libraries and takes memory, which is not to happen in a tick.
            self._begin(briefing)
            self.step(_empty_start(briefing))
        self._begin(briefing)

    def _new_problem(self, vehicle: Vehicle) -> Problem:
        return Problem(self._tuning, vehicle, self.rulebook, self.slack_prices)

    def _begin(self, briefing: Briefing) -> None:
        self._surroundings = type(self).surroundings(briefing, self._tuning)
        self._solved: _Solved | None = None
        self._optimised = briefing.control  # the last solve's first control, before the clamp
        self._sent: Control | None = None
        self._logged = briefing.reference
        self._logged_steer, self._logged_lateral = briefing.control.steer, briefing.lateral_accel_mps2

    def step(self, observation: Observation) -> Decision:
        check_ego(observation)
        vehicle, frame = self._problem.vehicle, Frame(observation.ego)
        instance = self._pose(observation, frame)
        start = State(*instance.start.tolist())

        began_s, began_cpu_s = time.perf_counter(), time.process_time()
        solution = self._solver.solve(instance)
        solve_cpu_s, solve_s = time.process_time() - began_cpu_s, time.perf_counter() - began_s

        raw = solution.iterate
        fallback = solution.stop is Stop.FAILED or not raw.finite
        if fallback:
            plan, lateral_before = self._braking(start.speed), self._lateral_before(self._sent, start.speed)
            self._solved, self._optimised = None, Control(0.0, 0.0)
        else:
            plan = list(map(Control._make, raw.controls.clip(*self._control_bounds).tolist()))
            lateral_before = instance.memory.lateral_accel
            self._solved, self._optimised = _Solved(observation.tick, frame, raw), plan[0]
        self._sent = plan[0] = clamp(plan[0], start.speed, lateral_before, self._tuning, vehicle)

        # The projection: whatever the iterate's own states say, the ego goes where its controls take it.
        states = [start]
        for control in plan:
            states.append(advance(states[-1], control, STEP_S, vehicle.wheelbase_m))
        path = tuple(map(tuple, frame.scene_states(np.array(states[::_PATH_STRIDE]))[:, :2].tolist()))
        defect = _defect(raw, start, vehicle)
        residuals, slacks = self._auditor.judge(instance, plan[0], states[1])
        audit = Audit(
            solve_ms=solve_s * 1e3,
            solve_cpu_ms=solve_cpu_s * 1e3,
            iterations=solution.iterations,
            cap_hit=solution.stop is Stop.OUT_OF_TIME,
            fallback=fallback,
            defect_m=None if defect is None else math.hypot(*defect[:2]),
            residuals=residuals,
            slacks=slacks,
            inverted=self._auditor.inverted(residuals, slacks),
        )
        if self._tuning.sends_states:
            reached = np.add(states[1], defect if defect and not (fallback or self._tuning.projection) else 0.0)
            state = _blended(frame.scene_states(reached), self._logged[observation.tick + 1], self._tuning.blend)
            return Decision(state=state, path=path, audit=audit)
        return Decision(plan=tuple(plan), path=path, audit=audit)

    def _pose(self, observation: Observation, frame: Frame) -> Instance:
        ego = observation.ego
        self._surroundings.locate(ego)
        start = np.array([0.0, 0.0, 0.0, ego.speed])
        guess = self._guess(observation, frame)
        guess.states[0] = start
        memory = self._memory(ego.speed)
        return Instance(start, memory, self._surroundings.scenery(observation, frame, guess.states).packed(), guess)

    def _guess(self, observation: Observation, frame: Frame) -> Iterate:
        horizon = self._tuning.horizon
        if self._solved and (ticks := observation.tick - self._solved.tick) < horizon:
            return self._solved.iterate.shifted(ticks, self._solved.frame, frame, self._problem.vehicle.wheelbase_m)
        states = frame.local_states(self._surroundings.along_route(observation.ego))
        return Iterate(states, np.zeros((horizon, 2)), np.zeros((horizon, len(TIERS))))

    def _memory(self, speed: float) -> Memory:
        return Memory(*self._optimised, self._lateral_before(self._sent, speed))

    def _lateral_before(self, command: Control | None, speed: float) -> float:
        """The lateral acceleration of a step that ends at `speed` under a command, or in the log before the first."""
        vehicle = self._problem.vehicle
        if command is None:
            return sustainable(self._logged_lateral, speed, vehicle)
        accel, steer = command
        gain = lateral_gain(max(speed - accel * STEP_S, 0.0), accel, vehicle.wheelbase_m)
        return sustainable(gain * math.tan(steer), speed, vehicle)

    def _braking(self, speed: float) -> list[Control]:
        """A gentle stop with the wheel held, since straightening it in a bend would leave the road."""
        steer = self._sent.steer if self._sent else self._logged_steer
        plan = []
        for _ in range(self._tuning.horizon):
            braking = Control(without_reversing(-self._tuning.fallback_decel_mps2, speed), steer)
            plan.append(self._problem.vehicle.clip(braking))
            speed += plan[-1].accel * STEP_S
        return plan


def check_ego(observation: Observation) -> None:
    if not all(map(math.isfinite, observation.ego)) or observation.ego.speed < 0:
        raise InputError(f"tick {observation.tick}: the ego must be finite and not reversing: {observation.ego}")


def _defect(raw: Iterate, start: State, vehicle: Vehicle) -> list[float] | None:
    """The iterate's second state, less the one that its first control leads to."""
    control, state = raw.controls[0].tolist(), raw.states[1].tolist()
    if not all(map(math.isfinite, control + state)):
        return None
    reached = rk4(start, vehicle.clip(Control(*control)), STEP_S, vehicle.wheelbase_m)
    return list(map(operator.sub, state, reached))


def _blended(state: Floats, logged: Floats, share: float) -> State:
    """`state`, moved that share of the way to the logged one."""
    towards = logged - state
    towards[2] = wrap_angle(towards[2])
    x, y, yaw, speed = (state + share * towards).tolist()
    return State(x, y, yaw, max(speed, 0.0))


def _empty_start(briefing: Briefing) -> Observation:
    """The start of the scene with nobody about and no light known."""
    nobody = Agents(np.empty(0, int), np.empty(0, int), np.empty((0, 3)), np.empty((0, 6)))
    ego, lights = State(*briefing.reference[START_STEP].tolist()), np.zeros(len(briefing.map.signals), int)
    return Observation(briefing.episode, START_STEP, ego, float(briefing.route[0, Z]), briefing.control, nobody, lights)

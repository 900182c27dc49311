"""One tick of `wsqp-plus`: W-SQP's own, posed for the moment at which its command will take effect."""

import dataclasses

from controller.plus.delay import DelayModel, Start
from controller.plus.problem import PlusProblem
from controller.plus.surroundings import PlusSurroundings
from controller.rt import WsqpRt
from controller.wsqp.controller import check_ego
from controller.wsqp.problem import Problem
from controller.wsqp.stage import Memory
from rig.messages import Briefing, Decision, Observation
from rig.scene import STEP_NS, VX, VY
from rig.vehicle import Vehicle


class WsqpPlus(WsqpRt):
    surroundings = PlusSurroundings
    _surroundings: PlusSurroundings

    def _new_problem(self, vehicle: Vehicle) -> Problem:
        return PlusProblem(self._tuning, vehicle)

    def _begin(self, briefing: Briefing) -> None:
        super()._begin(briefing)
        self._foreseen_tick = 0
        self._delay = (
            DelayModel(briefing.vehicle) if self._tuning.plus.delay and not self._tuning.sends_states else None
        )

    def step(self, observation: Observation) -> Decision:
        observation = dataclasses.replace(observation, oracle_velocities=None)  # the paper's rows would use them
        if not self._delay:
            self._surroundings.tactics.observe(observation, 0.0)
            return super().step(observation)
        check_ego(observation)
        start = self._delay.start(observation)
        lead_s = (start.at_ns - observation.tick * STEP_NS) / 1e9
        self._surroundings.tactics.observe(observation, lead_s)
        if self._sent:  # what it sent last may never have arrived, or have been held for too long
            self._sent, self._optimised = start.control, self._delay.carried_on(start)
        foreseen = _foreseen(observation, start, lead_s)
        if foreseen.tick < self._foreseen_tick:  # the delay is far shorter than it seemed
            self._solved = None
            self._surroundings.rewind()
        self._foreseen_tick = foreseen.tick
        decision = super().step(foreseen)
        self._delay.sent(observation.tick, start.at_ns, decision.plan)
        return dataclasses.replace(decision, start_ns=start.at_ns)

    def _memory(self, speed: float) -> Memory:
        if self._delay and self._sent:
            return Memory(*self._optimised, self._lateral_before(self._optimised, speed))
        return super()._memory(speed)


def _foreseen(observation: Observation, start: Start, lead_s: float) -> Observation:
    """The observation that is expected at the start, as the paper's surrogates and the warm start need it."""
    states = observation.agents.states.copy()
    states[:, :2] += lead_s * states[:, VX : VY + 1]
    agents, tick = dataclasses.replace(observation.agents, states=states), (start.at_ns + STEP_NS // 2) // STEP_NS
    return dataclasses.replace(observation, tick=tick, ego=start.ego, control=start.control, agents=agents)

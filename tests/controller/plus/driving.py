"""A closed loop through the real plant, actuator and link, in one process."""

import dataclasses
import heapq
from functools import cache

import numpy as np

from controller.plus import WsqpPlus
from harness.evaluator import score
from harness.loop.link import Channel
from harness.rollout import Rollout
from rig.briefing import brief
from rig.messages import Actuation
from rig.plus_tuning import PlusTuning
from rig.profile import Faults, Simulation
from rig.scene import START_STEP, STEP_NS
from rig.tuning import Tuning
from rig.vehicle import logged_states
from simulator.engines.builtin import BuiltinEngine
from simulator.world import World
from tests.controller.wsqp.driving import VEHICLE

MENDS = [name for name, field in PlusTuning.model_fields.items() if field.annotation is bool]
CLEAN = Faults()


@cache
def plus(**keys):
    """One controller for each tuning: building it is the slow part."""
    return WsqpPlus(Tuning(cpu_cap_ms=0, plus=PlusTuning(**keys)))


def with_agents(scene, **fields):
    return dataclasses.replace(scene, agents=dataclasses.replace(scene.agents, **fields))


def with_map(scene, **fields):
    return dataclasses.replace(scene, map=dataclasses.replace(scene.map, **fields))


class Drive:
    """Among logged agents. `faults` are those of each direction.

    The commands of the `lost` ticks never arrive, nor do the observations of the `unseen` ones.
    """

    def __init__(self, driver, scene, faults=CLEAN, actuator="hold", vehicle=VEHICLE, lost=(), unseen=()):
        briefing = brief(scene, vehicle)
        world = World(scene, briefing, Simulation(traffic="log", actuator=actuator), BuiltinEngine())
        down, up = (Channel(way, faults, 0, scene.id, scene.steps) for way in ("observation", "command"))
        driver.reset(briefing)
        ego, observations, commands, newest, self.decisions = logged_states(scene), [], [], 0, []
        for tick in range(START_STEP, scene.steps):
            now_ns = tick * STEP_NS
            for at_ns, seen, observation in _due(observations, now_ns):
                if seen > newest:
                    newest, decision = seen, driver.step(observation)
                    self.decisions.append(decision)
                    for due_ns in () if seen in lost else _arrivals(up, seen, at_ns):
                        heapq.heappush(
                            commands, (due_ns, seen, Actuation(seen, due_ns, decision.plan, decision.start_ns))
                        )
            observation = world.advance(tick, [command for _, _, command in _due(commands, now_ns)])
            ego[tick] = observation.ego
            for due_ns in () if tick in unseen else _arrivals(down, tick, now_ns):
                heapq.heappush(observations, (due_ns, tick, observation))
        self.x, self.y, self.yaw, self.speed = ego[START_STEP:].T
        self.score = score(scene, Rollout(ego, scene.ego[:, 2], scene.agents.states, scene.agents.valid))
        self.audits = [decision.audit for decision in self.decisions]
        assert not any(audit.fallback for audit in self.audits)

    @property
    def bad(self):
        return self.score.outcomes.bad

    def violations(self, rule):
        return np.flatnonzero(self.score.rules[rule].violated)


def _arrivals(channel, tick, now_ns):
    return [passage.due_ns for passage in channel.send(tick, now_ns) if passage.due_ns is not None]


def _due(queue, now_ns):
    while queue and queue[0][0] <= now_ns:
        yield heapq.heappop(queue)

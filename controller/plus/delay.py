"""The loop's delay, learnt from when earlier commands took effect, and where the ego will be when the next one does."""

import statistics
from collections import deque
from typing import NamedTuple

from rig.messages import Observation
from rig.scene import STEP_NS
from rig.vehicle import Control, State, Vehicle, advance

_REMEMBERED = 21  # delays: enough to see through jitter, and few enough to follow a change within a second or so
_LONGEST_NS = 20 * STEP_NS  # a forecast over more than this is worth no more than none
_MISTAKEN_NS = 2 * STEP_NS  # starts do not go back, unless the last one was too late by more than this
_CAUGHT_UP = 3  # steps: the most of a plan that one command makes up for


class Start(NamedTuple):
    """The moment at which a command is expected to take effect."""

    at_ns: int
    ego: State
    control: Control  # what the actuator applies until then


class _Sent(NamedTuple):
    tick: int
    start_ns: int
    plan: tuple[Control, ...]


class DelayModel:
    """It knows only what observations tell: neither the link's settings nor the actuator's."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._delays_ns: deque[int] = deque(maxlen=_REMEMBERED)
        self._unconfirmed: deque[_Sent] = deque()  # on their way, or lost
        self._in_hand: _Sent | None = None  # the newest that is known to have reached the actuator
        self._last_plan: tuple[Control, ...] = ()
        self._plays_plans = False
        self._last_start_ns = 0

    def sent(self, tick: int, start_ns: int, plan: tuple[Control, ...]) -> None:
        self._unconfirmed.append(_Sent(tick, start_ns, plan))
        self._last_start_ns, self._last_plan = start_ns, plan

    def carried_on(self, start: Start) -> Control:
        """The control that the next command carries on from, and so the one from which its jerk is limited.

        Where the actuator holds a plan's first control through a gap, its steering is what the plan had got to by then.
        Otherwise the wheel would lose a step's movement with each gap, and unwind too late from a turn.
        Its acceleration is always the applied one, against which the jerk is audited.
        """
        if not self._last_plan or start.control != self._last_plan[0]:
            return start.control
        missed = round((start.at_ns - self._last_start_ns) / STEP_NS) - 1
        reached = self._last_plan[min(max(missed, 0), _CAUGHT_UP, len(self._last_plan) - 1)]
        return Control(start.control.accel, reached.steer)

    def start(self, observation: Observation) -> Start:
        """Plays the commands that are still on their way, as the actuator will."""
        now_ns = observation.tick * STEP_NS
        self._learn(observation)
        if self._delays_ns:
            delay_ns, longest_ns = statistics.median_low(self._delays_ns), max(self._delays_ns)
        else:  # it is at least as long as the first command has been away
            delay_ns = longest_ns = now_ns - self._unconfirmed[0].tick * STEP_NS if self._unconfirmed else 0
        start_ns = now_ns + min(delay_ns, _LONGEST_NS)
        if start_ns < self._last_start_ns <= start_ns + _MISTAKEN_NS:
            start_ns = self._last_start_ns

        # The observed control is that of the moment before, so it does not show a command that has just come.
        moves_on = self._plays_plans or any(effect.at_ns == now_ns for effect in observation.effects)
        changes = self._steps(self._in_hand, now_ns, start_ns) if self._in_hand and moves_on else []
        for command in self._unconfirmed:
            if command.tick * STEP_NS + longest_ns >= now_ns:  # any other is overdue, and taken for lost
                due_ns = max(command.tick * STEP_NS + delay_ns, command.start_ns if self._plays_plans else 0, now_ns)
                changes = [each for each in changes if each[0] < due_ns] + self._steps(command, due_ns, start_ns)

        ego, control = observation.ego, observation.control
        for at_ns, following in [*(each for each in changes if each[0] < start_ns), (start_ns, None)]:
            ego = advance(ego, control, (at_ns - now_ns) / 1e9, self._vehicle.wheelbase_m)
            now_ns, control = at_ns, following or control
        return Start(start_ns, ego, control)

    def _learn(self, observation: Observation) -> None:
        for effect in observation.effects:
            while self._unconfirmed and self._unconfirmed[0].tick <= effect.tick:
                if (command := self._unconfirmed.popleft()).tick == effect.tick:
                    self._delays_ns.append(max(effect.at_ns - effect.tick * STEP_NS, 0))
                    self._in_hand = command
        # An actuator that applies a later control of a plan gives itself away.
        if self._in_hand and observation.control != self._in_hand.plan[0]:
            self._plays_plans |= observation.control in self._in_hand.plan

    def _steps(self, command: _Sent, first_ns: int, last_ns: int) -> list[tuple[int, Control]]:
        """The controls that the actuator takes from a command between two times, each with the time that it begins."""
        if not self._plays_plans:
            return [(first_ns, command.plan[0])]
        first, last = (min((ns - command.start_ns) // STEP_NS, len(command.plan) - 1) for ns in (first_ns, last_ns))
        steps = range(max(first, 0), last + 1)
        return [(max(command.start_ns + step * STEP_NS, first_ns), command.plan[step]) for step in steps]

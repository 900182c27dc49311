import numpy as np
import pytest

from controller.plus.delay import DelayModel, Start
from rig.messages import Actuation, Observation
from rig.profile import Simulation
from rig.scene import START_STEP, STEP_NS
from rig.vehicle import Control, State
from simulator.actuator import Actuator
from simulator.plant import Plant
from tests.controller.wsqp.driving import VEHICLE


def foretold(delay_ms, actuator="hold", lost=(), unseen=()):
    """Sends random plans to the real plant. Gives each tick's foretold start, and the true state at that moment."""
    random, model, starts, commands = np.random.default_rng(0), DelayModel(VEHICLE), {}, []

    def run(until_ns):
        taker = Actuator(Simulation(actuator=actuator), Control(0.0, 0.0))
        plant = Plant(State(0.0, 0.0, 0.0, 10.0), VEHICLE, taker)
        plant.run_until(until_ns, [command for command in commands if command.at_ns <= until_ns])
        return plant, taker.recent_effects(until_ns)

    for tick in (tick for tick in range(START_STEP, 40) if tick not in unseen):
        plant, effects = run(tick * STEP_NS)
        start = starts[tick] = model.start(Observation(0, tick, plant.state, 0.0, plant.control, None, None, effects))
        plan = tuple(map(Control._make, random.uniform([-2, -0.1], [2, 0.1], (10, 2)).tolist()))
        model.sent(tick, start.at_ns, plan)
        if tick not in lost:
            commands.append(Actuation(tick, tick * STEP_NS + delay_ms * 10**6, plan, start.at_ns))
    return {tick: (start, run(start.at_ns)[0].state) for tick, start in starts.items()}


@pytest.mark.parametrize("actuator", ["hold", "plan"])
@pytest.mark.parametrize("delay_ms", [0, 30, 100, 370])
def test_it_learns_a_steady_delay_and_foretells_the_state_through_gaps(delay_ms, actuator):
    for tick, (start, truth) in foretold(delay_ms, actuator, unseen=(17, 18, 30, 31)).items():
        if tick >= 25:
            assert start.at_ns == tick * STEP_NS + delay_ms * 10**6
            assert start.ego == pytest.approx(truth, abs=1e-4)


def test_until_a_command_is_confirmed_the_delay_is_as_long_as_the_first_has_been_away():
    starts = foretold(450)
    assert [starts[tick][0].at_ns / STEP_NS - tick for tick in range(10, 16)] == [0, 1, 2, 3, 4, 4.5]


def test_a_command_that_is_overdue_is_not_counted_on():
    starts = foretold(30, lost=(20,))
    start, truth = starts[21]
    assert start.ego == pytest.approx(truth, abs=1e-4)
    assert start.control == starts[20][0].control


@pytest.mark.parametrize("actuator", ["hold", "plan"])
def test_a_delay_that_was_guessed_from_lost_commands_goes_with_the_first_that_is_confirmed(actuator):
    start, _ = foretold(30, actuator, lost=range(25))[26]
    assert start.at_ns == 26 * STEP_NS + 30 * 10**6


@pytest.mark.parametrize(("steps_later", "index"), [(0, 0), (1, 0), (1.2, 0), (2, 1), (3, 2), (9, 3)])
def test_after_a_gap_it_carries_on_from_where_a_held_plan_had_got_to(steps_later, index):
    model, plan = DelayModel(VEHICLE), tuple(Control(step / 10, step / 100) for step in range(10))
    model.sent(10, 10 * STEP_NS, plan)
    start = Start(round((10 + steps_later) * STEP_NS), State(0.0, 0.0, 0.0, 10.0), plan[0])
    assert model.carried_on(start) == (plan[0].accel, plan[index].steer)
    other = Control(1.0, 0.0)
    assert model.carried_on(start._replace(control=other)) == other

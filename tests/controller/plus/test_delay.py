import numpy as np
import pytest

from controller.plus.delay import DelayModel
from rig.messages import Actuation, Effect, Observation
from rig.profile import Simulation
from rig.scene import START_STEP, STEP_NS
from rig.vehicle import Control, State
from simulator.actuator import Actuator
from simulator.plant import Plant
from tests.controller.wsqp.driving import VEHICLE


def foretold(delay_ms, actuator="hold", lost=(), unseen=(), model=None):
    """Sends random plans to the real plant. Gives each tick's foretold start, and the true state at that moment."""
    random, model, starts, commands = np.random.default_rng(0), model or DelayModel(VEHICLE), {}, []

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


@pytest.mark.parametrize(
    ("actuator", "lost", "keeps_one"),
    [("hold", (), False), ("hold", (30,), True), ("hold", (11,), False), ("plan", (30,), False)],
    ids=["steady", "a recent gap", "an old gap", "played through"],
)
def test_it_keeps_a_reserve_only_while_controls_are_held_too_long(actuator, lost, keeps_one):
    foretold(130, actuator, lost, model=(model := DelayModel(VEHICLE)))
    assert (model.reserve > 0) == keeps_one


@pytest.mark.parametrize(("late_ms", "reserve"), [(0, 0.0), (25, 0.2), (90, 0.3)])
def test_the_reserve_is_what_the_longest_hold_lost_up_to_a_limit(late_ms, reserve):
    model, control = DelayModel(VEHICLE), Control(0.0, 0.0)
    for tick in 10, 11:
        model.sent(tick, tick * STEP_NS, (control,))
    effects = Effect(10, 10 * STEP_NS), Effect(11, 11 * STEP_NS + late_ms * 10**6)
    model.start(Observation(0, 12, State(0.0, 0.0, 0.0, 10.0), 0.0, control, None, None, effects))
    assert model.reserve == pytest.approx(reserve)

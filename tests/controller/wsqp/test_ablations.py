import dataclasses

import numpy as np
import pytest

from controller.wsqp import Wsqp
from controller.wsqp.ipopt import Ipopt
from rig.errors import InputError
from rig.profile_files import load_profile
from rig.scene import START_STEP, STEP_S
from rig.tuning import Tuning
from rig.vehicle import advance
from tests.controller.wsqp.driving import VEHICLE, controller, scene, start

SMALL = {"horizon": 10, "cpu_cap_ms": 0}
BLOCKED = scene(agents=[(9.0, 0.5, 0.0, 0.0, 0.0)])


def first_decision(driver, road=BLOCKED, **changes):
    return driver.step(dataclasses.replace(start(driver, road), **changes))


def projected_state():
    driver = controller(**SMALL)
    return np.array(advance(start(driver, BLOCKED).ego, first_decision(driver).plan[0], STEP_S, VEHICLE.wheelbase_m))


def test_without_projection_the_ego_jumps_by_the_iterates_defect():
    class Careless(Ipopt):
        def solve(self, instance):
            solution = super().solve(instance)
            solution.iterate.states[1, :2] += 0.3, 0.4
            return solution

    decision = first_decision(type("Raw", (Wsqp,), {"solver": Careless})(Tuning(projection=False, **SMALL)))
    assert (decision.plan, decision.audit.defect_m) == ((), pytest.approx(0.5, abs=1e-4))
    assert decision.state - projected_state() == pytest.approx([0.3, 0.4, 0, 0], abs=1e-4)


def test_a_blend_pulls_the_step_that_share_of_the_way_to_the_log():
    logged, own = np.array([*BLOCKED.ego[START_STEP + 1, :2], 0.0, 10.0]), projected_state()
    assert abs(own[3] - logged[3]) > 0.1
    assert first_decision(controller(blend=0.25, **SMALL)).state == pytest.approx(0.75 * own + 0.25 * logged)


def test_a_blend_needs_the_log_as_its_reference():
    with pytest.raises(InputError, match=r"needs simulator\.reference=log"):
        load_profile("paper", {"controller.blend": 0.1, "simulator.reference": "cruise"})


def test_the_oracles_velocities_replace_the_present_ones():
    overhead, leaving = (5.0, 0.0, 8.0, 0.0, 0.0), (9.0, 0.5, 0.0, 12.0, 0.0)
    driver, standing = controller(**SMALL), scene(agents=[overhead, (*leaving[:3], 0.0, 0.0)])
    foretold = first_decision(driver, standing, oracle_velocities=np.array([[0.0, 0.0], [12.0, 0.0]]))
    assert foretold.plan == first_decision(driver, scene(agents=[overhead, leaving])).plan
    assert foretold.plan != first_decision(driver, standing).plan

"""The `[controller.plus]` section of a profile. docs/wsqp-plus.md explains each key."""

from typing import Annotated

from pydantic import Field

from rig.settings import Settings

_Weight = Annotated[float, Field(gt=0, le=1e16)]
_Price = Annotated[float, Field(ge=0, le=1e12)]


class PlusTuning(Settings):
    """Each switch is one mend. With all of them off, `wsqp-plus` is `wsqp-rt`, but that it never heeds the oracle."""

    boxes: bool = True  # the real boxes, and yielding along the route, in place of the collision disc
    corners: bool = True  # the ego's outline against the road edges on both sides
    threats: bool = True  # agents are chosen by threat to the plan, not by nearness
    forecast: bool = True  # agents follow their lanes and keep braking, in place of constant velocity
    pace: bool = True  # the reference is the route at a pace that the rules allow, not a place for each time
    stop_line: bool = True  # in place of the speed gate
    headway: bool = True  # along the route, to whoever leads there
    stop_signs: bool = True
    crosswalks: bool = True
    clearance: bool = True  # to the side: from cyclists, bike lanes and everyone else
    priorities: bool = True  # rows in units of their thresholds, with the weights and prices below
    delay: bool = True  # it plans from the state at which its command will take effect

    state_weights: tuple[_Price, _Price, _Price, _Price] = (1.0, 30.0, 0.5, 8.0)  # along, across, yaw, speed
    control_change_weights: tuple[_Price, _Price] = (0.1, 15.0)
    tier_weights: tuple[_Weight, _Weight, _Weight, _Weight] = (1e7, 1e5, 1e3, 1e2)
    tier_prices: tuple[_Price, _Price, _Price, _Price] = (1e5, 1e3, 0.0, 0.0)

    watched_agents: int = Field(32, ge=1, le=256)
    box_margin_m: float = Field(0.3, ge=0.01, le=5)
    edge_margin_m: float = Field(0.2, ge=0.01, le=5)
    standing_gap_m: float = Field(1.5, ge=0.01, le=20)
    time_gap_s: float = Field(2.53, ge=0.01, le=10)
    collision_time_s: float = Field(3.8, ge=0.01, le=20)
    side_gap_m: float = Field(1.6, ge=0.01, le=5)
    max_shift_m: float = Field(1.0, ge=0, le=5)
    easy_decel_mps2: float = Field(2.38, ge=0.1, le=15)  # or the vehicle's firm braking, if that is less
    easy_accel_mps2: float = Field(2.95, ge=0.1, le=15)

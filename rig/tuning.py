"""The `[controller]` section of a profile. The defaults are the paper's; docs/wsqp.md explains each key."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from rig.errors import unknown
from rig.messages import FAMILIES
from rig.plus_tuning import PlusTuning
from rig.settings import Settings


def _known_family(name: str) -> str:
    if name not in FAMILIES:
        raise ValueError(str(unknown("rule family", name, FAMILIES)))
    return name


FamilyName = Annotated[str, AfterValidator(_known_family)]
Weight = Annotated[float, Field(ge=0, le=1e6)]
TierWeight = Annotated[float, Field(gt=0, le=1e16)]


class IpoptTuning(Settings):
    """`[controller.ipopt]`. The first four keys are IPOPT's options of the same names."""

    tol: float = Field(1e-4, gt=0, le=1)
    acceptable_tol: float = Field(1e-3, gt=0, le=1)
    max_iter: int = Field(500, ge=1, le=100_000)
    mu_strategy: Literal["adaptive", "monotone"] = "adaptive"
    warm_start: bool = True  # whether IPOPT takes the last solve's multipliers as well as its plan


class RtTuning(Settings):
    """`[controller.rt]`: the compiled solver."""

    tolerance: float = Field(2e-3, gt=0, le=1)  # it has converged when a step moves no control by this much
    max_iterations: int = Field(100, ge=1, le=100_000)


class Tuning(Settings):
    name: str = "wsqp"  # a builtin controller, or module:Class
    cpu_cap_ms: float = Field(90.0, ge=0, le=60_000)  # 0 turns off every stop by time
    slowdown: float = Field(1.0, ge=1, le=1000)  # the harness stretches compute time by this factor
    options: dict[str, bool | int | float | str] = Field(default_factory=dict)  # for a user's own class

    # The size of the problem
    horizon: int = Field(30, ge=2, le=500)  # steps of 0.1 s
    tracked_agents: int = Field(3, ge=0, le=64)
    tracked_lights: int = Field(2, ge=0, le=8)
    disabled_families: tuple[FamilyName, ...] = ()  # no rows in the problem, but still audited

    # The objective
    state_weights: tuple[Weight, Weight, Weight, Weight] = (1.0, 5.0, 0.5, 0.5)  # Q: ahead, left, yaw, speed
    control_weights: tuple[Weight, Weight] = (0.1, 0.5)  # R: acceleration, steering
    control_change_weights: tuple[Weight, Weight] = (0.5, 1.0)  # S
    terminal_factor: Weight = 10.0
    jerk_weight: Weight = 0.1
    lateral_accel_weight: Weight = 0.5
    lateral_jerk_weight: Weight = 0.05
    tier_weights: tuple[TierWeight, TierWeight, TierWeight, TierWeight] = (1e8, 1e5, 1e2, 1.0)  # safety first

    # The rule surrogates
    safe_distance_m: float = Field(3.0, ge=0.01, le=50)
    edge_margin_m: float = Field(0.5, ge=0, le=10)
    light_radius_m: float = Field(30.0, ge=0.1, le=500)
    stop_speed_mps: float = Field(0.5, ge=0.01, le=10)
    route_deviation_m: float = Field(2.0, ge=0.01, le=1000)
    comfort_decel_mps2: float = Field(3.0, ge=0.01, le=20)
    comfort_jerk_mps3: float = Field(5.0, ge=0.01, le=500)
    comfort_lateral_mps2: float = Field(3.0, ge=0.01, le=20)
    headway_s: float = Field(1.5, ge=0.01, le=10)
    norm_smoothing_m: float = Field(0.05, ge=1e-6, le=1)

    # Around the solve
    clamp_lateral_accel_mps2: float = Field(2.8, gt=0, le=100)
    clamp_lateral_jerk_mps3: float = Field(2.5, gt=0, le=1000)
    lateral_jerk_rows: bool = True  # the clamp's jerk limit is also a hard constraint of the problem
    fallback_decel_mps2: float = Field(2.0, gt=0, le=15)
    reanchor_drift_m: float = Field(10.0, gt=0, le=10_000)
    reanchor_window_s: float = Field(6.0, ge=0, le=600)

    # The paper's ablations. Either makes the command a state, which only lockstep on a clean link can carry.
    projection: bool = True  # off: the ego goes where the raw iterate says, true to the dynamics or not
    blend: float = Field(0.0, ge=0, le=1)  # the share of the way to the logged state by which each step is pulled

    ipopt: IpoptTuning = IpoptTuning()
    rt: RtTuning = RtTuning()
    plus: PlusTuning = PlusTuning()

    @property
    def budget_s(self) -> float | None:
        """The time that a solve may take on this core: a slower core does less work within the same cap."""
        return self.cpu_cap_ms / self.slowdown / 1e3 if self.cpu_cap_ms else None

    @property
    def sends_states(self) -> bool:
        return self.blend > 0 or not self.projection

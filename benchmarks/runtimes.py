"""The docker runtime beside the native one, taking turns on the same cores: python benchmarks/runtimes.py [SOURCE]"""

import contextlib
import sys
from dataclasses import replace
from statistics import median

from harness.loop.trace import Trace
from harness.request import Request
from harness.runner.execute import take_seats
from harness.runner.plan import RUNTIMES, make_plan
from harness.runner.rollouts import with_vehicle
from harness.station.docker import docker
from harness.station.station import Station
from rig.profile_files import changed

# The controller, the clock, and the order of the turns, which cancels a steady drift of the host's speed.
TRIALS = (
    ("wsqp", "lockstep", (*RUNTIMES, *reversed(RUNTIMES)) * 2),
    ("wsqp-rt", "lockstep", (*RUNTIMES, *reversed(RUNTIMES)) * 3),
    ("wsqp-rt", "realtime", RUNTIMES),
)


def solves_ms(trace: Trace) -> list[float]:
    commands = [cycle.command for cycle in trace.cycles.values()]
    return [command.audit.solve_ms for command in commands if command and command.audit]


def solve_ms(traces: list[Trace]) -> float:
    return median(ms for trace in traces for ms in solves_ms(trace))


def floor_ms(traces: list[Trace]) -> float:
    """In lockstep each turn solves the same problems, so a tick's quickest is the one least slowed by the host."""
    return median(map(min, zip(*map(solves_ms, traces), strict=True)))


def round_trip_ms(traces: list[Trace]) -> float:
    return median(ms for trace in traces for ms in trace.round_trips_ms)


def show(traces: dict[str, list[Trace]], lockstep: bool) -> None:
    figures = {"median solve": solve_ms, **({"its floor": floor_ms} if lockstep else {}), "round trip": round_trip_ms}
    for name, figure in figures.items():
        native, contained = figure(traces["native"]), figure(traces["docker"])
        change = f"{contained - native:+.3f} ms, {contained / native:.3f}x"
        print(f"  {name}: {native:.3f} ms native, {contained:.3f} docker ({change})")
    if lockstep:
        turns = [solve_ms([trace]) for trace in traces["native"]]
        print(f"  the native turns alone have medians from {min(turns):.3f} to {max(turns):.3f} ms")
        paths = {tuple(each.ego for each in trace.observations) for some in traces.values() for trace in some}
        print(f"  identical trajectories: {len(paths) == 1}")


def main(*sources: str) -> None:
    request = Request(scenarios=sources, engine="builtin", overrides={"controller.cpu_cap_ms": 0, "host.priority": 0})
    plans = {runtime: make_plan(replace(request, runtime=runtime)) for runtime in RUNTIMES}
    plan, seating = plans["docker"], take_seats(plans["docker"])
    scene = with_vehicle(plan.scenes[0].load(), plan.profile.vehicle)
    with seating.claims, contextlib.ExitStack() as stack:
        stations = {
            runtime: stack.enter_context(contextlib.closing(Station(each.setup(), seating.seats[0])))
            for runtime, each in plans.items()
        }
        for controller, clock, turns in TRIALS:
            profile = changed(plan.profile, {"controller.name": controller, "clock": clock})
            traces: dict[str, list[Trace]] = {runtime: [] for runtime in RUNTIMES}
            for runtime in turns:
                traces[runtime].append(trace := stations[runtime].drive(scene, profile))
                assert not trace.fault, trace.fault
            print(f"{controller}, {clock}")
            show(traces, clock == "lockstep")
        throttled = stations["docker"].describe()["throttled"]
    print("throttled:", throttled)
    for role, image in plan.images.items():
        print(f"{role} image: {int(docker('image', 'inspect', '--format', '{{.Size}}', image).stdout) / 1e6:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])

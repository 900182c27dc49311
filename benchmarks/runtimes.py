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
    ("wsqp", "lockstep", (*RUNTIMES, *reversed(RUNTIMES))),
    ("wsqp-rt", "lockstep", (*RUNTIMES, *reversed(RUNTIMES)) * 2),
    ("wsqp-rt", "realtime", RUNTIMES),
)


def solve_ms(traces: list[Trace]) -> float:
    commands = [cycle.command for trace in traces for cycle in trace.cycles.values()]
    return median(command.audit.solve_ms for command in commands if command and command.audit)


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
            native, contained = (solve_ms(traces[runtime]) for runtime in RUNTIMES)
            trips = [median(ms for trace in traces[runtime] for ms in trace.round_trips_ms) for runtime in RUNTIMES]
            paths = {tuple(each.ego for each in trace.observations) for some in traces.values() for trace in some}
            print(
                f"{controller}, {clock}: median solve {native:.3f} ms native, {contained:.3f} docker "
                f"({contained / native:.3f}x); round trip {trips[0]:.3f} and {trips[1]:.3f} ms "
                f"({trips[1] - trips[0]:+.3f})"
                + (f"; identical: {len(paths) == 1}" if clock == "lockstep" else "")
            )
        throttled = stations["docker"].describe()["throttled"]
    print("throttled:", throttled)
    for role, image in plan.images.items():
        print(f"{role} image: {int(docker('image', 'inspect', '--format', '{{.Size}}', image).stdout) / 1e6:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])

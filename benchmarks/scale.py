"""How `hil run` scales, in lockstep with no cap: with its workers, and with its scenes. Each gives ratios.

python benchmarks/scale.py workers [--scenarios SOURCE] [--count N] [--controller NAME]
python benchmarks/scale.py scenes [--scenarios SOURCE] [--count N] [--steps N] [--workers N] [--keep DIR]
"""

import contextlib
import operator
import os
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import astuple, dataclass, replace
from pathlib import Path

import click
import psutil

sys.path.append(str(Path(__file__).parents[1]))

from harness.records.run import Run
from harness.scenes import Selection, catalogue
from rig.scene import Scene
from tests.harness.scenes.writers import framed, nested, scenario_payload

LOCKSTEP = ("--profile", "paper", "--engine", "builtin", "--set", "controller.cpu_cap_ms=0")
STATE = ["scenario", "tick", "x", "y", "yaw", "speed", "accel", "steer"]
ID_FIELD = 5  # of a Scenario record; where a field comes twice, the last one counts


@dataclass(frozen=True)
class Cost:
    """Of the whole command: start-up, listing the scenes, driving, scoring and the report."""

    wall_s: float
    driving_s: float  # the part of that from the end of the first scene to the end of the last
    cpu_s: float  # of all its processes
    largest_mb: float  # the peak of the largest process
    total_mb: float  # the sum of every process's peak


def measured(out: Path, *options: object) -> Cost:
    command = [sys.executable, "-m", "harness.cli", "run", *LOCKSTEP, "--out", str(out), *map(str, options)]
    began_s, process = time.perf_counter(), subprocess.Popen(command, stdout=subprocess.DEVNULL)
    peaks_mb, ended = dict[int, float](), threading.Event()
    threading.Thread(target=watch_peaks, args=(psutil.Process(process.pid), peaks_mb, ended), daemon=True).start()
    _, status, usage = os.wait4(process.pid, 0)
    wall_s = time.perf_counter() - began_s
    ended.set()
    if os.waitstatus_to_exitcode(status) > 1 or (counts := Run(out).summary()["scenarios"])["failed"]:
        raise click.ClickException(f"the run in {out} did not complete")
    assert counts["completed"] == counts["planned"]
    largest_mb = usage.ru_maxrss * 1024 / 1e6
    ends_s = [scene.stat().st_mtime for scene in out.glob("scenes/*")]
    return Cost(wall_s, max(ends_s) - min(ends_s), usage.ru_utime + usage.ru_stime, largest_mb, sum(peaks_mb.values()))


def watch_peaks(root: psutil.Process, peaks_mb: dict[int, float], ended: threading.Event) -> None:
    """The kernel keeps each process's peak, so a slow look misses nothing but a process's last moments."""
    while not ended.wait(0.5):
        with contextlib.suppress(psutil.Error, OSError, IndexError):
            for each in (root, *root.children(recursive=True)):
                kibibytes = Path(f"/proc/{each.pid}/status").read_text().split("VmHWM:")[1].split()[0]
                peaks_mb[each.pid] = int(kibibytes) * 1024 / 1e6


def repeated(path: Path, scenes: list[Scene], count: int) -> Path:
    """A shard of `count` scenes: these in turn, each time under a new id."""
    payloads = list(map(scenario_payload, scenes))
    with path.open("wb") as shard:
        for number in range(count):
            shard.write(framed(payloads[number % len(payloads)] + nested(ID_FIELD, f"copy-{number}".encode())))
    return path


def cut(scene: Scene, steps: int | None) -> Scene:
    agents = replace(scene.agents, states=scene.agents.states[:steps], valid=scene.agents.valid[:steps])
    return replace(scene, ego=scene.ego[:steps], agents=agents, lights=scene.lights[:steps])


def show(costs: dict[str, Cost]) -> None:
    click.echo(f"{'':14}{'wall s':>9}{'driving s':>11}{'CPU s':>9}{'largest MB':>12}{'total MB':>10}")
    for name, cost in costs.items():
        click.echo("{:14}{:9.1f}{:11.1f}{:9.1f}{:12.0f}{:10.0f}".format(name, *astuple(cost)))


@click.group(help=__doc__)
def main() -> None: ...


@main.command()
@click.option("--scenarios", default="builtin:all")
@click.option("--count", default=40, help="At most so many scenes.")
@click.option("--controller", default="wsqp")
def workers(scenarios: str, count: int, controller: str) -> None:
    options = ("--scenarios", scenarios, "--limit", count, "--controller", controller)
    with tempfile.TemporaryDirectory() as scratch:
        one, two = (measured(Path(scratch, str(number)), *options, "--workers", number) for number in (1, 2))
        first, second = (Run(Path(scratch, name)).cycles(STATE) for name in "12")
    show({"1 worker": one, "2 workers": two})
    click.echo(f"{first['scenario'].nunique()} scenes; results {'identical' if first.equals(second) else 'DIFFER'}")
    click.echo(f"two workers are {one.wall_s / two.wall_s:.2f} times as fast as one, over the whole command")
    click.echo(f"and {one.driving_s / two.driving_s:.2f} times as fast from the first scene's end to the last's")


@main.command()
@click.option("--scenarios", default="builtin:smoke", help="The scenes to repeat.")
@click.option("--count", default=150, help="The smaller run; the larger has ten times as many.")
@click.option("--steps", type=int, help="Cut each scene to so many steps.")
@click.option("--workers", default=1)
@click.option("--keep", type=Path, help="A new folder, in which to keep the shards and the runs.")
def scenes(scenarios: str, count: int, steps: int | None, workers: int, keep: Path | None) -> None:
    originals = [cut(ref.load(), steps) for ref in catalogue([scenarios], Selection(limit=count)).scenes]
    costs = {}
    with contextlib.nullcontext(keep) if keep else tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch)).mkdir(exist_ok=not keep)
        for size in (count, 10 * count):
            shard = repeated(folder / f"{size}.tfrecord", originals, size)
            options = ("--scenarios", shard, "--controller", "pp-idm", "--workers", workers)
            costs[f"{size} scenes"] = measured(folder / str(size), *options)
    show(costs)
    small, large = costs.values()
    wall, _, cpu, largest, total = map(operator.truediv, astuple(large), astuple(small))
    click.echo(f"ten times the scenes take {wall:.1f} times the wall time, and {cpu:.1f} times the CPU time")
    click.echo(f"peak memory: {largest - 1:+.0%} in the largest process, {total - 1:+.0%} in total")


if __name__ == "__main__":
    main()

import json
import os
import signal

import pytest

from harness.records.run import Run
from harness.station.docker import docker
from tests.running import FOLLOWER, ended, hil, read, start, streets, wait_for

pytestmark = pytest.mark.usefixtures("images")

OPTIONS = ("--runtime", "docker", "--clock", "lockstep")
STUCK = """
import ctypes
import own_solver
from beside import Decision

class Stuck:
    def reset(self, briefing):
        self.scene = briefing.scene

    def step(self, observation):
        if (self.scene, observation.tick) == ("street-0", 15):
            print("stuck", flush=True)
            ctypes.PyDLL(None).sleep(600)  # in native code, and holding the interpreter's lock
        return Decision(plan=((0.0, 0.0),))
"""


def containers(harness, role=""):
    filters = ("--filter", f"label=wsqp-hil.harness={harness.pid}", "--filter", f"name={role}")
    return docker("ps", "--all", "--quiet", *filters).stdout.split()


@pytest.fixture
def stuck_run(tmp_path):
    """A run of a user's own class, from a private folder, that has got stuck in its first scene."""
    (tmp_path / "mine.py").write_text(STUCK)
    (tmp_path / "beside.py").write_text("from rig.messages import Decision")
    log = tmp_path / "run/logs/controller-0.log"
    arguments = ("--controller", "mine:Stuck", "--scenarios", streets(tmp_path), "--engine", "builtin", "--out", "run")
    with start("run", *OPTIONS, *arguments, cwd=tmp_path) as harness:
        wait_for(lambda: harness.poll() is not None or (log.exists() and "stuck" in log.read_text()))
        assert harness.poll() is None, harness.communicate()
        yield harness
        harness.kill()


@pytest.mark.parametrize("controller", ["wsqp", "wsqp-rt"])
def test_containers_drive_exactly_as_processes_do(tmp_path, images, controller):
    same = ("--controller", controller, "--scenarios", streets(tmp_path, 1), "--set", "controller.cpu_cap_ms=0")
    native = start("run", "--clock", "lockstep", "--engine", "builtin", *same, "--out", tmp_path / "native")
    printed = hil("run", *OPTIONS, *same, "--out", tmp_path / "docker")
    ended(native)
    assert "building" not in printed
    assert "compiled" not in printed
    runs = [Run(tmp_path / name) for name in ("native", "docker")]
    first, second = (run.cycles(["x", "y", "yaw", "speed", "accel", "steer", "iterations"]) for run in runs)
    assert first.equals(second)
    files = [{path.relative_to(run.path): path.stat().st_uid for path in run.path.rglob("*")} for run in runs]
    assert files[0] == files[1]
    manifest = runs[1].manifest
    assert (manifest.runtime, manifest.engine, manifest.images) == ("docker", "builtin", images)
    assert manifest.stations["0"]["throttled"]["controller"] == {"periods": 0, "seconds": 0}
    assert read(runs[1].path)["memory_mb"]["controller"] > 50


def test_a_real_time_run_has_its_priority_or_says_that_it_has_not(tmp_path):
    options = ("--controller", FOLLOWER, "--scenarios", streets(tmp_path, 1), "--set", "host.priority=7")
    with start("run", "--runtime", "docker", "--engine", "builtin", *options, "--out", tmp_path / "run") as harness:
        printed = "".join(harness.communicate())  # on a busy host a timing gate may fail
    run = Run(tmp_path / "run")
    assert [result.failure for result in run.results()] == [None]
    granted = run.manifest.stations["0"]["controller"]["host"]["priority"] == 7
    assert granted != ("real-time priority 7" in printed)


def test_the_controllers_image_is_light_and_each_image_has_its_own_wheels(images):
    assert int(docker("image", "inspect", "--format", "{{.Size}}", images["controller"]).stdout) < 600e6
    modules = ["own_solver", "own_engine", "psutil", "jax", "pandas", "matplotlib", "harness"]
    code = f"import importlib.util as u; print(*filter(u.find_spec, {modules}))"
    for role, expected in {"controller": ["own_solver", "psutil"], "simulator": ["own_engine"]}.items():
        found = docker("run", "--rm", "--network", "none", "--entrypoint", "python", images[role], "-c", code)
        assert found.stdout.split() == expected


def test_the_controller_is_confined_and_killing_it_fails_one_scene(tmp_path, stuck_run):
    (controller,) = containers(stuck_run, "controller")
    (details,) = json.loads(docker("inspect", controller).stdout)
    limits = details["HostConfig"]
    assert limits["CpusetCpus"].isdigit()
    assert (limits["CpuQuota"], limits["NanoCpus"], limits["Memory"]) == (0, 0, 2048 << 20)
    shares = docker("inspect", "--format", "{{.HostConfig.CpuShares}}", *containers(stuck_run, "simulator")).stdout
    assert (limits["CpuShares"], int(shares)) == (0, 100)
    assert [mount["Destination"] for mount in details["Mounts"] if mount["RW"]] == ["/sockets"]
    look = "id -u; grep CapBnd /proc/self/status; ls /sys/class/net/*/ifindex; grep ' / ' /proc/mounts"
    user, capabilities, *interfaces, root = docker("exec", controller, "sh", "-c", look).stdout.splitlines()
    assert int(user) == (os.getuid() or 65534)
    assert int(capabilities.split()[1], 16) == 0
    assert not [name for name in interfaces if "eth" in name]
    assert root.split()[3].startswith("ro,")

    docker("kill", controller).check_returncode()
    ended(stuck_run, 1)
    summary = read(tmp_path / "run")
    assert [(each["scenario"], each["cause"]) for each in summary["failures"]] == [("street-0", "died: SIGKILL")]
    assert summary["scenarios"]["completed"] == 1
    assert not containers(stuck_run)
    assert "2 of 2 scenes replay identically" in hil("replay", tmp_path / "run")


def test_ctrl_c_leaves_no_container(stuck_run):
    assert len(containers(stuck_run)) == 2
    stuck_run.send_signal(signal.SIGINT)
    ended(stuck_run, 130)
    assert not containers(stuck_run)


def test_no_container_outlives_a_killed_harness(stuck_run):
    assert len(containers(stuck_run)) == 2
    stuck_run.kill()
    wait_for(lambda: not containers(stuck_run), limit_s=30)


def test_a_class_that_is_not_there_is_bad_input(tmp_path):
    printed = hil("run", *OPTIONS, "--engine", "builtin", "--controller", "absent:Absent", "--out", tmp_path, status=2)
    assert "no module 'absent'" in printed

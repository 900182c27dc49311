import subprocess
import sys

import psutil

from harness.station import processes
from harness.station.processes import TETHER, Process
from tests.running import ROOT, wait_for

HARNESS = """
import sys
from pathlib import Path
from harness.station.processes import ChildServer
from rig.placement import Placement

server = ChildServer("controller", "parent:Parent", Placement(), Path.cwd(), Path("log"))
sys.stdin.read()
"""
PARENT = """
import os, time

if not os.fork():
    print(os.getpid(), flush=True)
time.sleep(600)
"""


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_what_a_controller_started_ends_with_a_killed_harness(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    (tmp_path / "parent.py").write_text(PARENT)
    (log := tmp_path / "log").touch()
    with subprocess.Popen([sys.executable, "-c", HARNESS], cwd=tmp_path, stdin=subprocess.PIPE) as harness:
        helper = psutil.Process(int(wait_for(log.read_text)))
        harness.kill()
    wait_for(lambda: is_gone(helper), limit_s=30)


def test_a_log_over_its_limit_keeps_its_end_and_the_server_goes_on_writing(tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "LOG_LIMIT_BYTES", 1 << 20)
    (log := tmp_path / "log").write_text("an earlier server\n" * 100_000)
    chatty = f"echo first; until [ -e {tmp_path}/go ]; do sleep 0.01; done; echo last"
    server = Process(["/bin/sh", "-c", TETHER, "tether", "sh", "-c", chatty], log, subprocess.PIPE)
    wait_for(server.log_tail)
    server.trim_log()
    (tmp_path / "go").touch()
    assert server.ending(60) == "died: exit status 0"
    server.stop()
    assert server.log_tail() == "first\nlast"
    assert log.read_text().startswith("[what came before was dropped: a log has a limit of 1 MiB]")
    assert 1 << 19 < log.stat().st_size < 1 << 20

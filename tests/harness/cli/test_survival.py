"""What is left when the harness itself is interrupted, killed, stalled or out of disk."""

import os
import resource
import shutil
import signal
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

from harness import cli
from harness.records.run import Run
from harness.runner.finish import PRODUCTS
from rig import host
from tests.harness.scenes.samples import street
from tests.harness.scenes.writers import write_records
from tests.running import FOLLOWER, ROOT, ended, hil, read, start, streets, wait_for

RUN = ("run", "--engine", "builtin", "--controller", FOLLOWER, "--set", "gates.stall_share=off")


def under_way(folder, *options):
    """A run of four scenes that has finished its first, and its child processes."""
    process = start(*RUN, "--scenarios", streets(folder, 4, 20), "--out", folder / "o", *options, process_group=0)
    wait_for(lambda: list(folder.glob("o/scenes/0*")))
    return process, psutil.Process(process.pid).children(recursive=True)


def alive(processes):
    return [each for each in processes if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]


def test_ctrl_c_keeps_the_finished_scenes_and_resume_refuses_other_settings(tmp_path):
    process, children = under_way(tmp_path)
    os.killpg(process.pid, signal.SIGINT)
    assert "hil run --resume --out" in ended(process, 130)
    assert not alive(children)
    summary = read(tmp_path / "o")
    assert summary["status"] == "interrupted"
    assert 1 <= summary["scenarios"]["completed"] < 4

    again = (*RUN, "--scenarios", tmp_path / "my scenes.tfrecord", "--out", tmp_path / "o", "--resume")
    assert "link.command.loss was 0.0, not 0.5" in hil(*again, "--set", "link.command.loss=0.5", status=2)
    assert "its 4 scenes are not these 3" in hil(*again, "--limit", 3, status=2)
    assert read(tmp_path / "o") == summary


def test_after_kill_9_no_child_is_left_and_resume_finishes_the_run(tmp_path):
    process, children = under_way(tmp_path)
    sockets = Path(next(word for word in children[0].cmdline() if word.startswith("ipc://"))[6:]).parent
    children[-1].suspend()
    process.kill()
    ended(process, -signal.SIGKILL)
    wait_for(lambda: not alive(children), limit_s=5)
    kept = Run(tmp_path / "o").cycles()

    hil("run", "--resume", "--out", tmp_path / "o")
    cycles = pd.read_parquet(tmp_path / "o/cycles")
    assert read(tmp_path / "o")["scenarios"]["completed"] == 4
    assert len(cycles) == 4 * 9
    assert cycles[: len(kept)].equals(kept)
    assert not sockets.exists()


def test_a_closed_terminal_interrupts_and_resume_refuses_a_controller_that_was_edited(tmp_path):
    mine = Path(shutil.copy(ROOT / "examples/follower.py", tmp_path / "mine.py"))
    options = ("--controller", "mine:Follower", "--scenarios", streets(tmp_path, 4, 20), "--out", "o")
    process = start(*RUN, *options, cwd=tmp_path, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL))
    wait_for(lambda: list(tmp_path.glob("o/scenes/0*")))
    process.send_signal(signal.SIGHUP)
    ended(process, 130)
    before = read(tmp_path / "o")["scenarios"]
    mine.write_text(mine.read_text().replace("1.5", "2.5"))
    assert "the controller's module was sha256:" in hil("run", "--resume", "--out", "o", cwd=tmp_path, status=2)
    assert read(tmp_path / "o")["scenarios"] == before


def test_ctrl_c_while_the_report_is_made_is_no_pass(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setitem(PRODUCTS, "report.html", interrupt)
    monkeypatch.setenv("HOME", str(tmp_path))
    options = ("--clock", "lockstep", "--scenarios", str(streets(tmp_path, 1, 14)), "--out", "~/o")
    assert cli.hil.main([*RUN, *options], standalone_mode=False) == 130
    assert read(tmp_path / "o")["scenarios"]["completed"] == 1


def test_a_run_outlives_the_reader_of_its_output(tmp_path):
    options = ("--clock", "lockstep", "--scenarios", streets(tmp_path), "--out", tmp_path / "o")
    process = start(*RUN, *options, stdout=None, preexec_fn=lambda: os.close(1))
    assert (process.communicate()[1], process.returncode) == ("", 0)
    with start("score", tmp_path / "o") as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 0)


def test_a_second_run_warns_that_its_core_is_taken_and_cannot_share_the_folder(tmp_path):
    process, _ = under_way(tmp_path)
    process.send_signal(signal.SIGSTOP)
    try:
        second = (*RUN, "--scenarios", tmp_path / "my scenes.tfrecord", "--limit", 1, "--out")
        assert "is taken by another run" in hil(*second, tmp_path / "other")
        assert "in use by another run" in hil(*second, tmp_path / "o", "--resume", status=2)
    finally:
        process.send_signal(signal.SIGCONT)
    ended(process)
    assert read(tmp_path / "o")["scenarios"]["completed"] == 4


@pytest.mark.skipif(len(host.cores()) < 2, reason="needs two cores")
def test_stalls_past_the_limit_make_the_run_invalid_and_fail_no_scene(tmp_path):
    process = start(
        *RUN, "--set", "gates.stall_share=0.01", "--scenarios", streets(tmp_path, 1, 40), "--out", tmp_path / "o"
    )
    while process.poll() is None:
        for number, pause_s in ((signal.SIGSTOP, 0.1), (signal.SIGCONT, 0.6)):
            process.send_signal(number)
            time.sleep(pause_s)
    assert "INVALID" in ended(process, 3)
    summary = read(tmp_path / "o")
    assert summary["stalls"]["count"] >= 2
    assert (summary["scenarios"]["completed"], summary["cycles"]) == (1, 29)


def test_a_disk_that_takes_no_more_loses_no_finished_scene(tmp_path):
    write_records(tmp_path / "scenes", [street("short", 15), street("long", 500, 0.9)])
    options = (*RUN, "--clock", "lockstep", "--scenarios", tmp_path / "scenes", "--out", tmp_path / "o")
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (36_000, 36_000))}
    assert "cannot write" in hil(*options, status=2, **limit)
    assert set(pd.read_parquet(tmp_path / "o/cycles").scenario) == {"short"}
    assert not list((tmp_path / "o").rglob("*.draft"))
    hil(*options, "--resume")
    assert Run(tmp_path / "o").finished == ["short", "long"]

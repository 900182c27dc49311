import os
from collections import deque

import pytest

from harness.station.seats import Seat
from harness.station.station import Setup
from harness.station.worker import Lost, Worker
from harness.station.workers import _share_out, run_jobs
from rig.errors import InputError
from rig.placement import Placement


def cpus_between_scenes(_station):
    return os.sched_getaffinity(0)


def test_neither_a_worker_nor_the_harness_strays_onto_a_controllers_core_between_scenes():
    before = os.sched_getaffinity(0)
    seats = [Seat(number, harness=Placement((min(before),))) for number in range(2)]
    seen = [(cpus, os.sched_getaffinity(0)) for cpus in run_jobs([cpus_between_scenes], Setup("builtin"), seats)]
    assert seen == [({min(before)}, {min(before)})]
    assert os.sched_getaffinity(0) == before


def test_a_second_ctrl_c_leaves_no_worker_running_and_no_traceback(monkeypatch):
    stopped = []

    def stop_interrupted(worker):
        stopped.append(worker._process)
        worker.pipe.close()
        raise KeyboardInterrupt

    monkeypatch.setattr(Worker, "stop", stop_interrupted)
    results = run_jobs([bool, bool], Setup("builtin"), [Seat(0), Seat(1)])
    assert next(results)
    with pytest.raises(KeyboardInterrupt):
        results.close()
    assert [process.wait() for process in stopped] == [0, 0]


def test_a_job_that_kills_every_worker_is_given_up_after_three():
    class Doomed(list):
        def has_room(self):
            return True

        def give(self, ticket, _job):
            self.append(ticket)

        def take(self):
            return self[-1], Lost()

    crew = Doomed()
    with pytest.raises(InputError, match="3 workers in turn died"):
        next(_share_out(deque([bool]), crew))
    assert len(crew) == 3

"""Runs jobs on stations: in this process, on workers that each have a station of their own, or on a cluster."""

import contextlib
import itertools
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from functools import partial
from multiprocessing.connection import wait
from typing import Any, Protocol, TypeVar

from harness.station.cluster import ClusterCrew
from harness.station.seats import Seat
from harness.station.station import Setup, Station
from harness.station.worker import Lost, Worker, unpacked
from rig import placement
from rig.errors import InputError

T = TypeVar("T")
Job = Callable[[Station], T]  # it must pickle, and be safe to run again

_TRIES = 3


class _Crew(Protocol):
    def has_room(self) -> bool: ...

    def give(self, ticket: int, job: bytes) -> None: ...

    def take(self) -> tuple[int, Any] | None:
        """Waits for a job to end: its ticket, and its result, its exception or `Lost`. None after a wait in vain."""

    def close(self) -> None: ...


def run_jobs(
    jobs: Iterable[Job[T]], setup: Setup, seats: Sequence[Seat], scheduler: str | None = None
) -> Generator[T, None, None]:
    """The jobs' results, as they finish. Closing the iterator stops every process.

    Jobs are taken from a deque in place, so the caller may add to it between results.
    With a Dask `scheduler`, its workers take the place of `seats`.
    """
    queue = jobs if isinstance(jobs, deque) else deque(jobs)
    if queue and (scheduler or len(seats) > 1):
        with contextlib.closing(ClusterCrew(scheduler, setup) if scheduler else _LocalCrew(setup, seats)) as crew:
            yield from _share_out(queue, crew)
    elif queue:
        with contextlib.closing(Station(setup, seats[0])) as station:
            while queue:
                yield queue.popleft()(station)


def _share_out(queue: deque[Job[T]], crew: _Crew) -> Generator[T, None, None]:
    tickets = itertools.count()
    under_way: dict[int, tuple[bytes, int]] = {}  # each job, and how often it has been tried

    def give(job: bytes, tries: int) -> None:
        under_way[ticket := next(tickets)] = job, tries
        crew.give(ticket, job)

    while queue or under_way:
        while queue and crew.has_room():
            give(pickle.dumps(queue.popleft()), 1)
        if not (ended := crew.take()):
            continue
        (job, tries), result = under_way.pop(ended[0]), ended[1]
        if isinstance(result, Lost):
            if tries == _TRIES:
                raise InputError(f"{_TRIES} workers in turn died on one job; is memory short?")
            give(job, tries + 1)
        elif isinstance(result, Exception):
            raise result
        else:
            yield result


class _LocalCrew:
    """A worker for each seat, started when it is first needed."""

    def __init__(self, setup: Setup, seats: Sequence[Seat]) -> None:
        self._setup, self._free = setup, list(seats)
        self._workers: dict[Seat, Worker] = {}
        self._tickets: dict[Seat, int] = {}
        # This process writes one scene while the controllers are timed on the next, so it keeps off their cores.
        self._placed = placement.obtained()
        cpus = {cpu for seat in seats for cpu in seat.harness.cpus}
        placement.place(placement.Placement(tuple(sorted(cpus)), self._placed.priority))

    def has_room(self) -> bool:
        return bool(self._free)

    def give(self, ticket: int, job: bytes) -> None:
        seat = self._free.pop(0)
        if seat not in self._workers:
            self._workers[seat] = Worker(pickle.dumps(partial(_open_station, self._setup, seat)))
        self._workers[seat].give(job)
        self._tickets[seat] = ticket

    def take(self) -> tuple[int, Any]:
        ready = wait([self._workers[seat].pipe for seat in self._tickets])
        seat = next(seat for seat in self._tickets if self._workers[seat].pipe in ready)
        if (answer := self._workers[seat].answer()) is None:
            self._workers.pop(seat).stop()
        self._free.insert(0, seat)
        return self._tickets.pop(seat), unpacked(answer)

    def close(self) -> None:
        with contextlib.ExitStack() as stops:  # a second Ctrl-C cuts one wait short, and the rest are still stopped
            stops.callback(placement.place, self._placed)
            for worker in self._workers.values():
                stops.callback(worker.stop)


def _open_station(setup: Setup, seat: Seat) -> Station:
    """One worker reads and scores while another ticks, so it keeps to its own cores between scenes too."""
    placement.place(placement.Placement(seat.harness.cpus))
    return Station(setup, seat)

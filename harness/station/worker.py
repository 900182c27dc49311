"""A process with a station of its own, which runs one job at a time.

Jobs and answers pass through here pickled, and nothing heavy is imported, so that a Dask worker can host one cheaply.
"""

import contextlib
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from rig import placement

# Not multiprocessing's Process: it would import the caller's script again, and a Dask worker may not start one.
_BOOT = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import _work; _work(*map(int, sys.argv[1:3]))"
_STOP_S = 5


class Lost:
    """In place of a result: the worker died, so its job must run again."""


def unpacked(answer: bytes | None) -> Any:
    return Lost() if answer is None else pickle.loads(answer)


class Worker:
    def __init__(self, opening: bytes, folder: Path | None = None) -> None:
        """`opening` is a pickled function that gives the station. The process works in `folder`."""
        self.pipe, theirs = multiprocessing.Pipe()
        paths = [str(Path(entry).absolute()) for entry in sys.path]
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOT, str(theirs.fileno()), str(os.getpid()), *paths],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                cwd=folder,
                process_group=0,  # Ctrl-C is for the harness alone
            )
        self.give(opening)

    def give(self, job: bytes) -> None:
        with contextlib.suppress(OSError):  # a dead worker shows when its answer is read
            self.pipe.send_bytes(job)

    def answer(self) -> bytes | None:
        """The job's result or the exception that it raised; None if the worker has died."""
        try:
            return self.pipe.recv_bytes()
        except (EOFError, OSError):
            return None

    def end(self) -> None:
        """Ends the process, whatever it is doing. Its servers go with it."""
        self._process.terminate()
        try:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_STOP_S)
        finally:
            self._process.kill()
            self._process.wait()

    def stop(self) -> None:
        with self.pipe:
            self.end()


def _work(descriptor: int, parent: int) -> None:
    placement.die_with(parent)
    placement.single_threaded()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    pipe = Connection(descriptor)
    with contextlib.suppress(EOFError, ConnectionError), contextlib.closing(pipe.recv()()) as station:
        while True:
            job = pipe.recv()
            try:
                result = job(station)
            except Exception as error:  # raised again in the harness
                error.add_note(traceback.format_exc())
                result = error
            pipe.send_bytes(pickle.dumps(result))

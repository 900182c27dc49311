"""A real Dask scheduler and its worker processes, on loopback only."""

import contextlib
import json
import subprocess
import sys

from distributed import Client

from tests.running import wait_for

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextlib.contextmanager
def dask_cluster(folder, workers=2):
    """The scheduler's address, and the workers' processes, which work in `folder`."""
    with contextlib.ExitStack() as stack:
        log, card = stack.enter_context((folder / "dask.log").open("w")), folder / "scheduler.json"

        def start(role, *options):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, "--scheduler-file", card]
            process = stack.enter_context(subprocess.Popen([*command, *options], cwd=folder, stdout=log, stderr=log))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        options = ("--nthreads", "1", "--no-nanny", "--local-directory", folder)
        processes = [start("worker", *options) for _ in range(workers)]
        wait_for(lambda: card.exists() and card.read_text().endswith("}"), limit_s=300)
        address = json.loads(card.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=300)
        yield address, processes

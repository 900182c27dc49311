"""The Docker engine, through its command."""

import os
import shutil
import subprocess
import sys

from harness.scenes.refs import printable
from rig.errors import InputError

_ANSWER_S = 10


def docker_problem() -> str | None:
    """One line on why the docker runtime cannot be used, or None if it can."""
    if sys.platform != "linux":
        return "containers share the harness's cores and sockets only on Linux"
    if not shutil.which("docker"):
        return "there is no Docker engine: the docker command is not installed"
    if not (where := os.environ.get("DOCKER_HOST") or "unix://").startswith("unix://"):
        return f"the Docker engine must be on this machine, but DOCKER_HOST is {printable(where)}"
    try:
        where = docker("context", "inspect", "--format", "{{.Endpoints.docker.Host}}", timeout_s=_ANSWER_S).stdout
        if where.startswith(("ssh://", "tcp://")):
            return f"the Docker engine must be on this machine, but the current context's is at {last_line(where)}"
        answer = docker("version", "--format", "{{.Server.Platform.Name}}", timeout_s=_ANSWER_S)
    except InputError as error:
        return str(error)
    if "Docker Desktop" in answer.stdout:
        return "Docker Desktop's containers are in a virtual machine, so they cannot share the harness's sockets"
    return f"no Docker engine answers ({last_line(answer.stderr)})" if answer.returncode else None


def docker(*arguments: str, timeout_s: float | None = 120) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            ["docker", *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=timeout_s,
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"the Docker engine gave no answer in {timeout_s} s") from None


def last_line(output: str) -> str:
    return printable(output.strip().rpartition("\n")[2])

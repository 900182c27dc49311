"""Builds a server's image, unless one was built from the same inputs."""

import functools
import hashlib
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import get_args

from harness.station.docker import docker, last_line
from rig import placement
from rig.errors import InputError
from rig.messages import Role

DEFAULT_BASE = "python:3.11-slim-bookworm"

_CODE = Path(__file__).parents[2]
# A wheel carries docker/ and the pins inside this package; a checkout keeps them at its top.
_RECIPES = _CODE / "harness/recipes" if (_CODE / "harness/recipes").is_dir() else _CODE

Context = dict[str, Path]  # the files of a build, by their names in a checkout


def image(role: Role) -> str:
    """The id of the image that holds this server as its code is now."""
    files = context(role)
    bases = {"BASE": os.environ.get("HIL_BASE_IMAGE") or DEFAULT_BASE}
    if role == "controller" and (builder := os.environ.get("HIL_BUILDER_IMAGE")):
        bases["BUILDER"] = builder
    tag = f"wsqp-hil-{role}:{digest(files, *(_pulled(name, argument) for argument, name in bases.items()))}"
    return image_id(tag) or _build(role, tag, files, bases)


def image_id(name: str) -> str | None:
    return docker("image", "inspect", "--format", "{{.Id}}", "--", name).stdout.strip() or None


def waymax_problem_in(simulator: str) -> str | None:
    code = "from rig.waymax_install import waymax_problem; print(waymax_problem() or '')"
    answer = docker("run", "--rm", "--network", "none", "--entrypoint", "python", simulator, "-c", code)
    if answer.returncode:
        raise InputError(f"the simulator's image does not run: {last_line(answer.stderr)}")
    return answer.stdout.strip() or None


def context(role: Role) -> Context:
    # Both servers' recipes, so that their builds share the layer of the wheels unless the user has added some.
    recipes = ["pyproject.toml", "requirements.txt", "docker/install.py"]
    recipes += [f"docker/{server}.{kind}" for server in get_args(Role) for kind in ("txt", "Dockerfile")]
    code = (path for package in ("rig", role) for path in (_CODE / package).rglob("*"))
    return {
        **{name: _RECIPES / name for name in recipes},
        **{str(path.relative_to(_CODE)): path for path in code if path.is_file() and "__pycache__" not in path.parts},
        **_wheels(role),
    }


def digest(files: Context, *bases: str) -> str:
    summed = hashlib.sha256(repr(bases).encode())
    for name, path in sorted(files.items()):
        # Wheels are too large to read before every run.
        content = (path.stat().st_size, path.stat().st_mtime_ns) if path.suffix == ".whl" else path.read_bytes()
        summed.update(repr((name, content)).encode())
    return summed.hexdigest()[:12]


def _wheels(role: Role) -> Context:
    """Without the other server's own, which may be a gigabyte of Waymax."""
    folder = Path(chosen := os.environ.get("HIL_WHEELS") or _RECIPES / "docker/wheels").expanduser()
    if isinstance(chosen, str) and not folder.is_dir():
        raise InputError(f"HIL_WHEELS is {chosen}, which is not a folder")
    wheels = list(folder.glob("*.whl"))
    if role == "controller":
        pinned = {_package(line) for line in (_RECIPES / "requirements.txt").read_text().replace("-", "_").splitlines()}
        wheels = [*(wheel for wheel in wheels if _package(wheel.name) in pinned), *folder.glob("controller/*.whl")]
    return {f"docker/wheels/{wheel.relative_to(folder)}": wheel for wheel in wheels}


def _package(pin_or_wheel: str) -> str:
    return re.split("[-=]", pin_or_wheel)[0].lower()


def _pulled(name: str, argument: str) -> str:
    """A base's id, by which a newer one of the same name counts as a change."""
    if found := image_id(name):
        return found
    print(f"pulling {name}", file=sys.stderr)
    pulled = docker("pull", "--", name, timeout_s=None)
    if found := image_id(name):
        return found
    raise InputError(f"cannot get the image {name} ({last_line(pulled.stderr)}); name another in HIL_{argument}_IMAGE")


def _build(role: Role, tag: str, files: Context, bases: dict[str, str]) -> str:
    log_file, log = tempfile.mkstemp(prefix=f"hil-{role}-", suffix=".log")
    print(f"building {tag}; progress is in {log}", file=sys.stderr)
    command = ["docker", "build", "--force-rm", "--tag", tag, "--file", f"docker/{role}.Dockerfile"]
    command += [f"--build-arg={name}={base}" for name, base in bases.items()]
    with tempfile.TemporaryFile() as archive, os.fdopen(log_file, "wb") as output:
        # Docker does not know an archive that starts with one of the default format's extended headers.
        with tarfile.open(fileobj=archive, mode="w", format=tarfile.GNU_FORMAT, dereference=True) as tar:
            tar.add(_RECIPES / "docker", "docker/wheels", recursive=False, filter=_plain)  # even with no wheel in it
            for name, path in sorted(files.items()):
                tar.add(path, name, filter=_plain)
        archive.seek(0)
        tied = functools.partial(placement.die_with, os.getpid())  # the engine drops a build whose client is gone
        subprocess.run([*command, "-"], stdin=archive, stdout=output, stderr=output, preexec_fn=tied)
    if not (built := image_id(tag)):
        lines = Path(log).read_text(errors="replace").splitlines()
        complaints = [found[0] for line in lines if (found := re.search(r"\w*(ERROR|Error): [^\x1b]*", line))]
        cause = next(iter(complaints), "".join(lines[-1:]))
        raise InputError(f"could not build the {role}'s image: {last_line(cause)[:300]}; see {log}")
    Path(log).unlink()
    return built


def _plain(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    """So that the engine's cache sees the same file, whoever owns it."""
    entry.uid = entry.gid = 0
    entry.uname = entry.gname = ""
    entry.mode = 0o755 if entry.isdir() else 0o644
    return entry

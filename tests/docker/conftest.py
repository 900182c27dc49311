"""Real images and containers. `make test-docker` runs these, with bases and wheels that need no network."""

import os
import secrets
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest

from harness.station.docker import docker
from harness.station.images import image
from tests.running import ROOT


def write_wheel(folder, name):
    """Always the same bytes at the same time, so that a second session builds nothing."""
    folder.mkdir(exist_ok=True)
    files = {
        f"{name}.py": "",
        f"{name}-1.dist-info/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n",
        f"{name}-1.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{name}-1.dist-info/RECORD": "",
    }
    with zipfile.ZipFile(path := folder / f"{name}-1-py3-none-any.whl", "w") as wheel:
        for inner, text in files.items():
            wheel.writestr(zipfile.ZipInfo(inner), text)
    os.utime(path, (0, 0))


@pytest.fixture(scope="session", autouse=True)
def checkout(tmp_path_factory):
    """A copy with the wheels in it, among them two of a user's own."""
    if not {"HIL_BASE_IMAGE", "HIL_WHEELS"} <= os.environ.keys():
        pytest.fail("run these with `make test-docker`")
    copy = tmp_path_factory.mktemp("checkout")
    for name in ("controller", "docker", "harness", "profiles", "rig", "simulator"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("wheels", "__pycache__"))
    for name in ("pyproject.toml", "requirements.txt", ".dockerignore"):
        shutil.copy(ROOT / name, copy)
    wheels = Path(shutil.copytree(os.environ["HIL_WHEELS"], copy / "docker/wheels"))
    write_wheel(wheels, "own_engine")
    write_wheel(wheels / "controller", "own_solver")
    shutil.copy2(next(wheels.glob("psutil-*")), wheels / "controller")  # which the project pins for the harness alone
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HIL_WHEELS", str(wheels))
        yield copy
    shutil.rmtree(wheels)


@pytest.fixture(scope="session")
def images(harness_build):
    """The servers' images. The harness's is built meanwhile."""
    return {role: image(role) for role in ("controller", "simulator")}


@pytest.fixture(scope="session")
def harness_build(checkout):
    command = ["docker", "build", "--quiet", "--force-rm", "--file", "docker/harness.Dockerfile"]
    command += ["--tag", "wsqp-hil-harness:test", "--build-arg", f"BASE={os.environ['HIL_BASE_IMAGE']}", "."]
    with subprocess.Popen(command, cwd=checkout, stdout=subprocess.PIPE, text=True) as build:
        yield build
        build.kill()


@pytest.fixture(scope="session")
def harness_image(harness_build):
    assert harness_build.wait() == 0
    return harness_build.stdout.read().strip()


@pytest.fixture
def network():
    """A private network with no way out. Whatever is on it at the end is removed."""
    name = f"wsqp-hil-test-{secrets.token_hex(4)}"
    docker("network", "create", "--internal", name).check_returncode()
    yield name
    docker("rm", "--force", *docker("ps", "--all", "--quiet", "--filter", f"label={name}").stdout.split())
    docker("network", "rm", name).check_returncode()

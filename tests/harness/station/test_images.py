"""What needs no Docker engine. tests/docker has the rest."""

import re
import tomllib
from importlib import metadata

import grimp
import pytest

from harness.runner import servers
from harness.station import images
from harness.station.docker import docker_problem
from rig.controllers import own_folder
from rig.errors import InputError
from tests.running import ROOT, hil


@pytest.fixture
def fake_docker(tmp_path, monkeypatch):
    """Makes a shell script the only docker command."""

    def install(script):
        (tmp_path / "docker").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "docker").chmod(0o755)

    monkeypatch.setenv("PATH", str(tmp_path))
    for name in ("DOCKER_HOST", "HIL_BASE_IMAGE", "HIL_BUILDER_IMAGE", "HIL_WHEELS"):
        monkeypatch.delenv(name, raising=False)
    return install


def test_with_no_engine_the_message_names_the_native_runtime(tmp_path, fake_docker):
    printed = hil("run", "--runtime", "docker", "--out", tmp_path / "run", status=2)
    assert "no Docker engine" in printed
    assert "--runtime native" in printed
    assert not (tmp_path / "run").exists()


def test_an_engine_must_answer_and_be_on_this_machine(fake_docker, monkeypatch):
    fake_docker("echo permission denied >&2; exit 1")
    assert docker_problem() == "no Docker engine answers (permission denied)"
    fake_docker("echo 28.0")
    assert docker_problem() is None
    fake_docker("echo Docker Desktop 4.30")
    assert "in a virtual machine" in docker_problem()
    fake_docker('[ "$1" != context ] || echo ssh://elsewhere')
    assert "the current context's is at ssh://elsewhere" in docker_problem()
    monkeypatch.setenv("DOCKER_HOST", "ssh://elsewhere")
    assert "must be on this machine" in docker_problem()


def test_a_base_that_cannot_be_had_names_its_variable(fake_docker):
    fake_docker("echo no route >&2; exit 1")
    with pytest.raises(InputError, match=r"\(no route\); name another in HIL_BASE_IMAGE"):
        images.image("simulator")


def test_a_failed_build_gives_its_cause_and_keeps_its_log(tmp_path, fake_docker, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    fake_docker('case "$*" in build*) echo "ERROR: no numpy"; echo step failed;; *python:*) echo id;; esac')
    with pytest.raises(InputError, match="simulator's image: ERROR: no numpy; see "):
        images.image("simulator")
    assert "step failed" in next(tmp_path.glob("*.log")).read_text()


def test_an_image_changes_with_its_base_its_code_and_its_wheels(tmp_path, monkeypatch):
    monkeypatch.setenv("HIL_WHEELS", str(tmp_path))
    files = images.context("controller")
    assert not [name for name in files if name.startswith(("harness/", "simulator/")) or name.endswith(".pyc")]
    (tmp_path / "edited.py").write_text("")
    digests = [images.digest(files, "a"), images.digest(files, "b")]
    digests.append(images.digest(files | {"rig/wire.py": tmp_path / "edited.py"}, "a"))
    assert images.digest(images.context("controller"), "a") == digests[0]
    (tmp_path / "pydantic_core-1-py3-none-any.whl").touch()
    assert len({*digests, images.digest(images.context("controller"), "a")}) == 4


def test_neither_servers_build_is_sent_the_others_own_wheels(tmp_path, monkeypatch):
    monkeypatch.setenv("HIL_WHEELS", str(tmp_path))
    (tmp_path / "controller").mkdir()
    for name in ("numpy", "engine", "controller/solver"):
        (tmp_path / f"{name}-1-py3-none-any.whl").touch()
    for role, own in {"controller": "solver", "simulator": "engine"}.items():
        sent = {path.name.partition("-")[0] for path in images.context(role).values() if path.suffix == ".whl"}
        assert sent == {"numpy", own}


@pytest.mark.parametrize("role", ["controller", "simulator"])
def test_an_image_has_every_dependency_that_its_server_imports(role):
    graph = grimp.build_graph("rig", role, include_external_packages=True, cache_dir=None)
    owners = metadata.packages_distributions()
    imported = {owner.lower() for module in graph.modules for owner in owners.get(module, ())}
    declared = {re.match(r"[\w-]+", line)[0] for line in metadata.requires("wsqp-hil")}
    assert {"numpy"} <= imported & declared <= set((ROOT / f"docker/{role}.txt").read_text().split())


def test_the_wheel_carries_every_recipe(monkeypatch, tmp_path):
    monkeypatch.setenv("HIL_WHEELS", str(tmp_path))
    carried = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    recipes = [name for name in images.context("controller") if not name.startswith(("rig/", "controller/"))]
    assert [carried["force-include"].get(name) for name in recipes] == [f"harness/recipes/{name}" for name in recipes]


def test_a_run_says_when_waymax_is_on_the_host_but_not_in_the_image(monkeypatch):
    monkeypatch.setattr(servers, "waymax_problem", lambda: None)
    monkeypatch.setattr(servers, "waymax_problem_in", lambda _: "Waymax is not installed")
    engine, (note,) = servers.engine("auto", None, "an image")
    assert engine == "builtin"
    assert "on this host but not in the simulator's image" in note
    with pytest.raises(InputError, match="HIL_WHEELS"):
        servers.engine("waymax", None, "an image")


def test_only_a_users_own_controller_has_a_folder_to_mount(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab").mkdir()
    for name in ("mine.py", "lab/theirs.py", "controller.py"):
        (tmp_path / name).touch()
    assert own_folder("mine:Mine") == own_folder("lab.theirs:Theirs") == tmp_path
    assert [own_folder(name) for name in ("wsqp", "absent:Absent", "sys:Builtin")] == [None] * 3

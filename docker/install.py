"""Fills an image's environment. It runs inside a build, with that environment's Python.

install.py LIST [FOLDER]    installs the packages that LIST names, and the user's own wheels from FOLDER
"""

import contextlib
import hashlib
import importlib
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

HERE = Path(__file__).parent
PINS, WHEELS = HERE / "requirements.txt", HERE / "wheels"
PROJECT = tomllib.loads((HERE / "pyproject.toml").read_text())["project"]
SITE = Path(sysconfig.get_path("purelib"))
# Imported once for their bytecode, which a read-only container cannot keep. Compiling everything takes minutes.
WARMED = """casadi msgpack pydantic.main pydantic.type_adapter scipy.spatial zmq.auth waymax.agents waymax.env
    jinja2 pandas pyarrow.parquet rich.progress scipy.sparse.linalg scipy.special shapely"""
UNUSED = """pip numpy/**/tests scipy/**/tests pandas/tests pyarrow/tests
    casadi/include pyarrow/include tensorflow/include"""


def main(listing: str, own_folder: str | None = None) -> None:
    wanted = PROJECT["dependencies"] if listing == "pyproject.toml" else (HERE / listing).read_text().split()
    _install("--constraint", PINS, *wanted)
    installed = {_name(each.name): each.version for each in metadata.distributions(path=[str(SITE)])}
    if own := _own_wheels(HERE / own_folder, installed) if own_folder else []:
        # They may bring any version of what is not there yet, but may not move what is.
        kept = (f"{name}=={version}\n" for name, version in installed.items() if name not in ("pip", "setuptools"))
        (HERE / "installed.txt").write_text("".join(kept))
        _install("--constraint", HERE / "installed.txt", "--find-links", own[0].parent, *own)
    _trim()
    _register_project()
    importlib.invalidate_caches()
    for module in WARMED.split():
        with contextlib.suppress(ImportError):
            importlib.import_module(module)


def _register_project() -> None:
    """In place of a wheel of the project, which would need a build backend and hold all three processes."""
    record = SITE / f"wsqp_hil-{PROJECT['version']}.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: wsqp-hil\nVersion: {PROJECT['version']}\n")
    (SITE / "wsqp_hil.pth").write_text(f"{sys.prefix}/code\n")


def _install(*arguments: str | Path) -> None:
    """From the folder alone if that is enough, so that a build needs no network."""
    pip = [sys.executable, "-m", "pip", "install", "--no-cache-dir", "--no-compile", "--find-links", WHEELS, *arguments]
    offline = subprocess.run([*pip, "--no-index"], capture_output=True, text=True)
    if offline.returncode:
        print("The wheel folder is not enough, so the package index is asked.", offline.stderr, flush=True)
        if status := subprocess.run([*pip, "--retries", "2"]).returncode:
            sys.exit(status)


def _own_wheels(folder: Path, installed: Iterable[str]) -> list[Path]:
    """Those that the image lacks. The top folder also holds the project's pins, most of which no server needs."""
    known = {*installed, "wsqp-hil"}
    if folder == WHEELS:
        known |= {_name(line.partition("==")[0]) for line in PINS.read_text().splitlines()}
    return [wheel for wheel in sorted(folder.glob("*.whl")) if _name(wheel.name.partition("-")[0]) not in known]


def _name(text: str) -> str:
    return re.sub(r"[-_.]+", "-", text).lower()


def _trim() -> None:
    """Drops what nothing runs, and the copies that were once CasADi's links."""
    for pattern in UNUSED.split():
        for folder in list(SITE.glob(pattern)):
            shutil.rmtree(folder)
    first: dict[bytes, Path] = {}
    for library in sorted(SITE.glob("casadi/lib*.so*")):
        original = first.setdefault(hashlib.sha256(library.read_bytes()).digest(), library)
        if original != library:
            library.unlink()
            library.symlink_to(original.name)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""The software that decides a run's results, which every machine that takes part must share."""

import hashlib
import platform
from importlib import metadata
from pathlib import Path

PACKAGES = ("wsqp-hil", "casadi", "numpy", "scipy", "shapely", "pyzmq", "msgpack", "pandas", "pyarrow")

_OWN = ("rig", "controller", "simulator", "harness")
_SOURCE = "wsqp-hil's source"


def software() -> dict[str, str | None]:
    """Versions, and a digest of the source, since two checkouts have the same version."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for file in sorted(file for package in _OWN for file in (root / package).rglob("*")):
        if file.suffix in (".py", ".c", ".h") and file.is_file():
            digest.update(hashlib.sha256(file.read_bytes()).digest())
    python = platform.python_version()
    return {"python": python, **{name: _version(name) for name in PACKAGES}, _SOURCE: digest.hexdigest()[:12]}


def mismatch(ours: dict[str, str | None], theirs: dict[str, str | None]) -> str | None:
    found = [
        f"{name} is {theirs.get(name) or 'missing'} there and {version} here"
        for name, version in ours.items()
        if theirs.get(name) != version
    ]
    return f"{'; '.join(found)}; install the same everywhere" if found else None


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None

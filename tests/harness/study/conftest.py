import pytest

from harness.request import Request
from harness.runner import execute as runner
from harness.runner.plan import make_plan
from harness.study.execute import execute
from harness.study.studies import STUDIES
from tests.harness.scenes.writers import write_records
from tests.harness.study import making


@pytest.fixture(scope="session")
def plan(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenes") / "scenes"
    write_records(path, [making.scene(number) for number in range(making.COUNT)])
    return make_plan(Request(profile="paper", scenarios=(str(path),), engine="builtin"))


@pytest.fixture(scope="session")
def made(plan, tmp_path_factory):
    """Every study of the made-up drives, with sweeps on three of the six scenes."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "execute", making.drive)
        patch.setenv("HIL_CLAIMS", str(tmp_path_factory.mktemp("claims")))
        return execute(plan, list(STUDIES), 3, tmp_path_factory.mktemp("made"))

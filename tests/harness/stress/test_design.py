import pytest

from harness.request import Request
from harness.runner.plan import make_plan
from harness.stress.design import make_design
from rig.errors import InputError
from tests.harness.stress.brittle import scenes


@pytest.fixture
def design(tmp_path):
    def make(*sweeps, profile="default", overrides=None, **options):
        source = str(scenes(tmp_path, "a"))
        request = Request(profile=profile, overrides=overrides or {}, scenarios=(source,), engine="builtin")
        return make_design(make_plan(request), sweeps=sweeps, **options)

    return make


def test_with_nothing_asked_it_finds_the_margin_and_sweeps_the_delay(design):
    assert (design().margin, [sweep.key for sweep in design().sweeps]) == (True, ["delay"])
    assert design(margin=True).sweeps == ()
    assert not design("loss=0.1").margin


def test_delay_is_split_between_the_directions_in_lockstep_with_no_cap(design):
    (sweep,) = design("delay=30", profile="i9-12950hx").sweeps
    assert sweep.unstressed == {"clock": "lockstep", "controller.cpu_cap_ms": 0}
    assert sweep.points[0].settings == sweep.unstressed | {"link.observation.delay_ms": 15, "link.command.delay_ms": 15}


@pytest.mark.parametrize("sweep", ["slowdown=4", "controller.slowdown=4"])
def test_slowdown_runs_on_the_virtual_clock_with_the_cap(design, sweep):
    assert design(sweep).sweeps[0].points[0].settings == {"clock": "virtual", "controller.slowdown": 4}


@pytest.mark.parametrize(
    ("overrides", "changes"),
    [({"clock": "virtual"}, {}), ({"clock": "realtime"}, {}), ({"controller.cpu_cap_ms": 50}, {"clock": "lockstep"})],
)
def test_a_chosen_clock_or_cap_is_kept(design, overrides, changes):
    assert design("loss=0", overrides=overrides).sweeps[0].points[0].settings == changes


@pytest.mark.parametrize(
    ("sweep", "values"),
    [
        ("delay=200, 0,100,0,", [0, 100, 200]),
        ("delay=500,300,100", [100, 300, 500]),
        ("link.command.loss=0.5,0.1", [0.1, 0.5]),
        ("controller.cpu_cap_ms=10,0,50", [0, 50, 10]),
        ("controller.horizon=30,20,10", [30, 20, 10]),
        ("simulator.actuator=plan,hold", ["plan", "hold"]),
        ("controller.lateral_jerk_rows=true,false", [True, False]),
        ("link.command.blackouts=[],[[1,0.5]]", [[], [[1, 0.5]]]),
        ("controller.options.gain=1,2.5", [1, 2.5]),
    ],
)
def test_any_key_is_swept_from_mild_to_severe(design, sweep, values):
    points = design(sweep).sweeps[0].points
    assert [point.value for point in points] == values
    assert len({str(point.settings) for point in points}) == len(values)


def test_a_swept_trace_file_is_read_at_once(design, tmp_path):
    (tmp_path / "wifi.csv").write_text("delay_ms\n5\nlost\n")
    (point,) = design(f"link.command.trace={tmp_path}/wifi.csv").sweeps[0].points
    assert point.settings["link.command.trace_ms"] == [5, "lost"]


@pytest.mark.parametrize(
    ("sweeps", "options", "words"),
    [
        (["delay"], {}, "KEY=V1,V2"),
        (["delay=,"], {}, "KEY=V1,V2"),
        (["delay=10ms"], {}, "takes numbers"),
        (["delay=true"], {}, "takes numbers"),
        (["delay=0,nan"], {}, "finite"),
        (["delay=-10"], {}, "--sweep delay: link.observation.delay_ms"),
        (["loss=0,20"], {}, "less than or equal to 1"),
        (["link.comand.loss=0"], {}, "did you mean 'link.command.loss'"),
        (["dealy=0,100"], {}, "did you mean 'delay'"),
        (["loss=0", "loss=1"], {}, "twice"),
        (["controller.name=wsqp"], {}, "--controller"),
        (["gates.overrun_rate=0"], {}, "no effect"),
        ([], {"seeds": 0}, "--seeds"),
        ([], {"names": ["wsqp", "expert"]}, "the expert"),
        ([], {"names": ["wsqp", "wsqq"]}, "unknown controller"),
    ],
)
def test_bad_input_is_named(design, sweeps, options, words):
    with pytest.raises(InputError, match=words):
        design(*sweeps, **options)

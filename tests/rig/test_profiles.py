from pathlib import Path

import pytest

from rig.errors import InputError
from rig.profile import Profile
from rig.profile_files import FOLDER, load_profile, parse_overrides
from rig.settings import flattened
from tests.running import read

TEXT = 'extends = "i9-12950hx"\ndescription = "Büro"\n[link.command]\ndelay_ms = 7\ntrace = "my delays.csv"\n'


def with_set(*assignments):
    return load_profile(overrides=parse_overrides(assignments))


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.toml")))
def test_every_ready_profile_loads_and_says_what_it_is_for(name):
    assert load_profile(name).description


def test_the_paper_profile_is_lockstep_without_the_lateral_jerk_rows():
    paper = load_profile("paper")
    assert (paper.clock, paper.controller.lateral_jerk_rows) == ("lockstep", False)


def test_set_reads_numbers_words_and_lists():
    profile = with_set("link.command.loss=0.25", "simulator.traffic = log", "link.command.blackouts=[[1, 2]]")
    assert (profile.link.command.loss, profile.link.command.blackouts) == (0.25, ((1, 2),))
    assert profile.simulator.traffic == "log"


@pytest.mark.parametrize(
    ("assignment", "complaint"),
    [
        ("controller.cpu_cap=5", "did you mean 'controller.cpu_cap_ms'"),
        ("controler.slowdown=2", "did you mean 'controller.slowdown'"),
        ("link.command.loss=10", "link.command.loss = 10: it should be less than or equal to 1"),
        ("link.command.delay_ms=nan", "link.command.delay_ms = nan"),
        ("link.command.delay_ms=true", "link.command.delay_ms = True"),
        ("simulator.traffic=imd", "'idm' or 'log'"),
        ("controller=wsqp", "controller = 'wsqp'"),
        ("clock", "KEY=VALUE"),
        ("controller.blend=0.1", "controller.blend sends states, not controls, so it needs --clock lockstep"),
        ("controller.projection=false", "controller.projection=false sends states"),
        (f"controller.options.gain={2**64}", "controller.options: .* 64 bits"),
        ("description=caf\udce9", "description = .* not valid UTF-8"),
        ("controller.options.name=caf\udce9", "controller.options: .* not valid UTF-8"),
        ("link.command.trace=absent.csv", "absent.csv"),
    ],
)
def test_a_bad_setting_is_named(assignment, complaint):
    with pytest.raises(InputError, match=complaint):
        with_set(assignment)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("table", ["delay_ms\n1.5\nlost\n3\n", "Bench 2\n\nt;Delay (ms)\n0;1,5\n1;\n2;3\n;\n"])
def test_files_as_people_save_them_read_like_clean_ones(tmp_path, encoding, table):
    for name, text in {"my profile.toml": TEXT, "my delays.csv": table}.items():
        (tmp_path / name).write_text(text, encoding, newline="\r\n")
    profile = load_profile(str(tmp_path / "my profile.toml"))
    assert (profile.description, profile.host.cpu) == ("Büro", "i9-12950HX")
    assert (profile.link.command.delay_ms, profile.link.command.trace_ms) == (7, (1.5, "lost", 3))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [('extends = "p.toml"', "extends itself"), ("[link", "not valid TOML"), ("sead = 1", "'seed'")],
)
def test_a_bad_file_is_named(tmp_path, text, complaint):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(InputError, match=rf"p\.toml: .*{complaint}"):
        load_profile(str(tmp_path / "p.toml"))


@pytest.mark.parametrize(
    "table",
    [
        *(f"delay_ms\n5\n{cell}\n" for cell in ("-1", "slow", "1e9", '"1,200"')),
        "delay_ms\n\n5\n",
        'delay_ms\n""\n5\n',  # as pandas writes NaN
        "Bench 2\ntime,delay_ms\ns,\n0,5\n",
    ],
)
def test_a_bad_trace_names_its_line(tmp_path, table):
    (tmp_path / "t.csv").write_text(table)
    with pytest.raises(InputError, match=r"t\.csv, line 3"):
        with_set(f"link.command.trace={tmp_path}/t.csv")


def test_a_column_that_shows_its_commas_to_be_decimal_is_read_so(tmp_path):
    (tmp_path / "t.csv").write_text("delay_ms\n1,200\n23,456\n\n\n")
    assert with_set(f"link.command.trace={tmp_path}/t.csv").link.command.trace_ms == (1.2, 23.456)


def test_the_manual_names_every_key():
    manual = "".join(path.read_text() for path in (Path(__file__).parents[2] / "docs").glob("*.md"))
    leaves = {key.rpartition(".")[2] for key in flattened(Profile().model_dump())}
    assert {leaf for leaf in leaves if f"{leaf}`" not in manual} == set()


@pytest.mark.parametrize("role", ["controller", "simulator"])
def test_a_server_of_the_first_release_is_sent_no_key_that_it_would_refuse(request, role):
    stored = read(request.config.rootpath / "tests/harness/records/run-v1", "manifest.json")["profile"][role]
    assert flattened(load_profile().greeting(role).settings).keys() == flattened(stored).keys()


def test_a_later_key_is_sent_once_it_is_used():
    assert with_set("simulator.oracle=true").greeting("simulator").settings["oracle"] is True

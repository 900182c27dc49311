import pytest

from harness.station import seats
from rig import host
from rig.errors import InputError
from rig.host import Core
from rig.profile import Host


@pytest.fixture
def choose(tmp_path, monkeypatch):
    """Chooses seats, and keeps their cores until the test ends."""
    monkeypatch.setattr(seats, "CLAIMS", tmp_path)
    taken = []

    def choose(cores, workers=1, realtime=True, **wanted):
        taken.append(seats.choose_seats(Host(**wanted), cores, workers, realtime))
        return taken[-1]

    yield choose
    for seating in taken:
        seating.claims.close()


def i9(sysfs, isolated=""):
    files = {"cpu_core/cpus": "0-15", "cpu_atom/cpus": "16-23", "system/cpu/isolated": isolated}
    for cpu in range(24):
        files[f"system/cpu/cpu{cpu}/topology/thread_siblings_list"] = f"{cpu & ~1}-{cpu | 1}" if cpu < 16 else str(cpu)
    for name, text in files.items():
        (sysfs / name).parent.mkdir(parents=True, exist_ok=True)
        (sysfs / name).write_text(text + "\n")
    return host.cores(sysfs, allowed=set(range(24)) - host.cpu_list(sysfs / "system/cpu/isolated"))


def cpus(seat):
    return seat.controller.cpus, seat.harness.cpus, seat.simulator.cpus


def test_on_the_i9_each_process_has_a_performance_core_with_its_sibling_idle(choose, tmp_path):
    seating = choose(i9(tmp_path))
    assert cpus(seating.seats[0]) == ((14,), (12,), (10,))
    assert not seating.doubts


def test_the_controller_gets_the_isolated_core(choose, tmp_path):
    assert choose(i9(tmp_path, isolated="4-5")).seats[0].controller.cpus == (4,)


def test_batch_helpers_stay_off_the_controllers_cores(choose, tmp_path):
    first, second = choose(i9(tmp_path), workers=2, realtime=False).seats
    assert (first.controller.cpus, second.controller.cpus) == ((14,), (12,))
    assert not {12, 13, 14, 15} & {*first.harness.cpus, *second.simulator.cpus}


def test_on_two_cores_the_simulator_shares_the_harnesss_at_a_lower_priority(choose):
    seating = choose([Core((0,)), Core((1,))], priority=40)
    seat = seating.seats[0]
    assert cpus(seat) == ((1,), (0,), (0,))
    assert seating.refusals or seat.simulator.priority < seat.harness.priority


@pytest.mark.parametrize(
    ("cores", "wanted", "doubt"),
    [
        ([Core((0,))], {}, "one core"),
        ([], {}, "no affinity calls"),
        ([Core((0,)), Core((1,))], {"controller_cpu": 9}, "no such CPU"),
        ([Core((0,)), Core((1,))], {"controller_cpu": 1, "harness_cpu": 1}, "another process on the controller's"),
    ],
)
def test_a_lesser_host_still_seats_the_run_but_its_timings_are_in_doubt(choose, cores, wanted, doubt):
    seating = choose(cores, **wanted)
    assert len(seating.seats) == 1
    assert doubt in seating.doubts[0]


def test_a_second_run_takes_other_cores_and_says_so(choose, tmp_path):
    first, second = choose(i9(tmp_path)), choose(i9(tmp_path))
    assert not set(cpus(first.seats[0])) & set(cpus(second.seats[0]))
    assert "CPU 14 is taken by another run" in second.notes[0]


def test_a_second_run_with_no_core_left_is_in_doubt(choose):
    cores = [Core((0,)), Core((1,))]
    choose(cores)
    assert "CPU 1 is taken by another run" in choose(cores).doubts


def test_real_time_workers_need_two_cores_each(choose):
    with pytest.raises(InputError, match="--workers 2"):
        choose([Core((0,)), Core((1,))], workers=2)


def test_two_controllers_that_named_cpus_crowd_onto_one_core_are_doubted(choose):
    cores = [Core((cpu,)) for cpu in range(4)]
    seating = choose(cores, workers=3, realtime=False, controller_cpu=1, harness_cpu=2, simulator_cpu=3)
    assert [seat.controller.cpus for seat in seating.seats] == [(1,), (0,), (1,)]
    assert seating.doubts == ["the profile's CPUs leave too few cores, so two controllers share one"]

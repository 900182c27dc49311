import numpy as np
import pytest
from scipy import stats

from harness.analysis.statistics import (
    benjamini_hochberg,
    bootstrap_interval,
    paired_difference,
    pooled_cohens_d,
    sample_size,
)


@pytest.mark.parametrize("count", [2, 5, 13, 14, 150])
def test_the_paired_tests_agree_with_scipy(count):
    ours, theirs = np.random.default_rng(count).normal([[91], [90]], 3, (2, count))
    found = paired_difference(ours, theirs)
    assert found.wilcoxon_p == pytest.approx(stats.wilcoxon(ours, theirs).pvalue)
    student = stats.ttest_rel(ours, theirs)
    assert (found.t_p, found.cohens_d) == pytest.approx((student.pvalue, student.statistic / count**0.5))


def test_tied_ranks_agree_with_scipy_even_if_rounding_errors_part_them():
    steps = np.array([1, 1, -1, 2, 2, 3, -2])
    theirs = 100 * np.arange(60, 67) / 80 / 1.1
    found = paired_difference(theirs + steps / 1.87, theirs)
    assert found.wilcoxon_p == pytest.approx(stats.wilcoxon(steps, method=stats.PermutationMethod()).pvalue)


def test_five_differing_scenes_among_many_are_not_significant():
    found = paired_difference([99, 98, 97, 96, 95] + [100] * 145, [100] * 150)
    assert (found.pairs, found.differing, found.wilcoxon_p) == (150, 5, 2 / 2**5)


@pytest.mark.parametrize(
    ("ours", "theirs", "expected"),
    [
        ([], [], (0, None, None, None)),
        ([None, 1], [2, np.nan], (0, None, None, None)),
        ([90, None], [100, 100], (1, -10, None, None)),
        ([100] * 4, [100] * 4, (4, 0, (0, 0), None)),
        ([0.3, 1.3, 2.3], [0.1, 1.1, 2.1], (3, 0.2, pytest.approx((0.2, 0.2)), 0.25)),
    ],
)
def test_what_a_sample_cannot_give_is_none(ours, theirs, expected):
    found = paired_difference(ours, theirs)
    assert (found.pairs, found.mean, found.interval, found.wilcoxon_p) == expected
    assert (found.t_p, found.cohens_d, found.scenes_for_power) == (None, None, None)


def test_an_untested_hypothesis_has_no_q_but_enlarges_the_family():
    assert benjamini_hochberg([0.01, None, 0.04, 0.03]) == pytest.approx([0.04, None, 0.16 / 3, 0.16 / 3])
    assert benjamini_hochberg([]) == []
    p_values = (np.random.default_rng(0).random(25) ** 3).round(2).tolist()
    assert benjamini_hochberg(p_values) == pytest.approx(stats.false_discovery_control(p_values))


def test_the_interval_of_a_large_skewed_sample_is_scipys_percentile_interval():
    sample = -np.random.default_rng(1).exponential(10, 150)
    expected = stats.bootstrap([sample], np.mean, method="percentile", random_state=2).confidence_interval
    assert bootstrap_interval(sample) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("count", [2, 5, 6, 12])
def test_the_interval_of_a_small_sample_is_about_as_wide_as_students(count):
    sample = np.random.default_rng(1).normal(size=count)
    students = stats.ttest_1samp(sample, 0).confidence_interval()
    assert np.ptp(bootstrap_interval(sample)) == pytest.approx(np.ptp(students), rel=0.15)


def test_one_loss_among_ties_gives_an_interval_with_no_gain_in_it():
    assert bootstrap_interval([-70] + [0] * 23)[1] == 0


def test_the_interval_depends_on_the_seed_and_not_on_the_order_of_the_scenes():
    sample = np.random.default_rng(1).normal(size=20)
    assert bootstrap_interval(sample) == bootstrap_interval(sample[::-1]) != bootstrap_interval(sample, seed=1)


def test_samples_are_resampled_in_pairs():
    def ratio(ours, theirs, axis):
        return ours.sum(axis) / theirs.sum(axis)

    theirs = np.array([1.0, 5, 20, np.nan])
    assert bootstrap_interval(2 * theirs, theirs, statistic=ratio) == (2, 2)


def test_pooled_d_by_hand():
    assert pooled_cohens_d([-4, 0, 4], [0, 3, 6]) == pytest.approx(-3 / 12.5**0.5)
    assert pooled_cohens_d([1, 1], [2, 2]) is None
    assert pooled_cohens_d([1], [2]) is None


@pytest.mark.parametrize(
    ("effect", "sizes"),
    [(0.2, (199, 394)), (0.5, (34, 64)), (0.8, (15, 26)), (-0.62, (23, 42)), (1e6, (2, 2)), (0, (None, None))],
)
def test_sample_sizes_are_the_published_ones(effect, sizes):
    assert (sample_size(effect), sample_size(effect, paired=False)) == sizes


def test_the_sample_size_falls_as_the_effect_grows():
    sizes = [sample_size(effect) for effect in np.geomspace(1e-3, 1e9, 100)]
    assert sizes == sorted(sizes, reverse=True)

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from harness.study.estimates import Estimate, correlation, difference, fit_p, mean, pooled_percent, slope
from harness.study.tables import figure


def ends(estimate):
    return estimate.low, estimate.high


def test_on_normal_data_the_intervals_are_the_textbook_ones():
    random = np.random.default_rng(1)
    xs, noise, others = random.normal(size=(3, 150))
    ys = 1e6 + 2 * xs + noise
    fit, pearson = stats.linregress(xs, ys), stats.pearsonr(xs, ys)
    assert (slope(xs, ys).value, correlation(xs, ys).value) == pytest.approx((fit.slope, pearson.statistic))
    assert ends(slope(xs, ys)) == pytest.approx(fit.slope + np.array([-1.98, 1.98]) * fit.stderr, abs=0.04)
    assert ends(correlation(xs, ys)) == pytest.approx(tuple(pearson.confidence_interval()), abs=0.015)
    welch = stats.ttest_ind(xs[:50], others, equal_var=False).confidence_interval()
    assert ends(difference(xs[:50], others)) == pytest.approx(tuple(welch), abs=0.03)


def test_a_share_of_ticks_is_pooled_but_its_interval_counts_scenes():
    scenes = pd.Series(np.repeat(list("abcd"), [700, 100, 100, 100]))
    share = pooled_percent(scenes == "a", scenes)
    assert share.value == 70
    assert ends(share) == (0, 100)  # a thousand independent ticks would give 67 to 73


def test_too_few_scenes_or_no_variation_give_no_figure():
    assert mean([]) == mean([np.nan]) == difference([1], [1, 2]) == Estimate()
    assert mean([3, np.nan]) == Estimate(3)
    for xs, ys in (([1, 2, 3, 4], [1, 3, 2, 5]), ([0.1 + 0.2, 0.3, 0.3, 0.3, 0.3], [1, 3, 2, 5, 4])):
        assert (slope(xs, ys), correlation(xs, ys), fit_p(xs, ys)) == (Estimate(), Estimate(), None)


def test_a_tiny_p_is_shown_as_a_bound_and_rounding_noise_as_zero():
    xs = np.arange(50.0)
    assert figure(fit_p(xs, xs + np.sin(xs))) == "<0.0001"
    assert figure(0.1 + 0.2 - 0.3) == "0"

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics as reference

from wakeful.evaluation.scores import metrics, statistics


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=2, max_size=40))
def test_scores_agree_with_scikit_learn(pairs):
    true, predicted = np.array(pairs).T
    counts = metrics.confusion(true, predicted, 4)
    assert metrics.balanced_accuracy(counts) == pytest.approx(
        reference.balanced_accuracy_score(true, predicted)
    )
    expected_f1 = reference.f1_score(true, predicted, labels=np.unique(true), average="macro")
    assert metrics.macro_f1(counts) == pytest.approx(expected_f1)
    if len(set(true)) > 1:
        assert metrics.kappa(counts) == pytest.approx(reference.cohen_kappa_score(true, predicted))
    else:
        assert metrics.kappa(counts) is None


def test_calibration_error_by_hand():
    # State 0 is right once in two at 0.95, and state 1 is right at 0.65: (0.45 + 0.35) / 2.
    error = metrics.calibration_error(
        np.array([0, 0, 1]), np.array([0, 1, 1]), np.array([0.95, 0.95, 0.65])
    )
    assert error == pytest.approx(0.4)


@pytest.mark.parametrize("n_subjects", [6, 20])
def test_paired_test_and_bound_agree_with_scipy(n_subjects):
    gains = np.random.default_rng(1).normal(0.02, 0.05, n_subjects)
    expected = stats.permutation_test((gains,), np.mean, permutation_type="samples", rng=0)
    assert statistics.paired_p_value(gains) == pytest.approx(expected.pvalue, abs=0.015)
    expected = stats.ttest_1samp(gains, 0, alternative="greater").confidence_interval()
    bound = statistics.lower_bound(gains)
    assert expected.low - 0.02 < bound <= expected.low + 1e-12
    at_bound = stats.permutation_test(
        (gains - bound + 1e-9,), np.mean, permutation_type="samples", alternative="greater", rng=0
    )
    assert at_bound.pvalue <= 0.055


def test_the_interval_holds_student_s_and_stays_within_the_limits():
    scores = [0.8, 0.95, 0.99, 0.9]
    plain = stats.ttest_1samp(scores, 0).confidence_interval()
    low, high = statistics.mean_interval(scores)
    assert low < plain.low and plain.high > 1 == high
    assert statistics.mean_interval([0.45, 0.5, 0.55]) == pytest.approx((0.3758, 0.6242), abs=1e-4)
    assert statistics.mean_interval([-0.1, 0, 0.1], (-1, 1)) == pytest.approx(
        (-0.2484, 0.2484), abs=1e-4
    )
    assert statistics.mean_interval([0.7]) == (0, 1)


SCORES = {
    "symmetric": lambda rng, size: rng.normal(0.72, 0.08, size),
    "skewed": lambda rng, size: rng.beta(6, 2, size),
    "near the ceiling": lambda rng, size: 1 - 0.5 * rng.beta(0.7, 3, size),
}


@pytest.mark.parametrize("shape", SCORES)
@pytest.mark.parametrize("n_subjects", [3, 4, 7, 15, 50])
def test_the_interval_covers_the_true_mean_95_times_in_100(shape, n_subjects):
    rng = np.random.default_rng(n_subjects)
    true = SCORES[shape](rng, 200_000).mean()
    intervals = np.array([*map(statistics.mean_interval, SCORES[shape](rng, (1500, n_subjects)))])
    assert 0.935 <= np.mean((intervals[:, 0] <= true) & (true <= intervals[:, 1])) <= 0.975


def test_small_statistics_by_hand():
    assert statistics.holm([0.04, 0.01, 0.03]) == pytest.approx([0.06, 0.03, 0.06])
    assert statistics.win_tie_loss([0.1, 0, -0.2, 0.3]) == (2, 1, 1)
    assert statistics.error_ratio([0.1, 0.8], [0.2, 0.1]) == pytest.approx(2)


def test_anova_of_two_experiments_is_the_paired_t_test():
    scores = np.random.default_rng(0).random((9, 2))
    expected = stats.ttest_rel(*scores.T)
    found = statistics.two_way_anova(scores)["experiment"]
    assert (found["f"], found["p"]) == pytest.approx((expected.statistic**2, expected.pvalue))
    transposed = statistics.two_way_anova(scores.T)["subject"]
    assert transposed["f"] == pytest.approx(found["f"])


def test_chance_is_rarely_beaten_by_slow_predictions_that_know_nothing():
    rng, true = np.random.default_rng(0), np.repeat([0, 1], 30)
    levels = [
        statistics.chance_level([(true, np.roll(true, rng.integers(60))) for _ in range(5)], 2)
        for _ in range(40)
    ]
    assert np.mean([level["chance_p"] < 0.05 for level in levels]) <= 0.15
    assert levels[0]["chance"] == pytest.approx(0.5, abs=0.01)
    assert statistics.chance_level([(true, true)] * 5, 2)["chance_p"] < 0.001


def test_the_interval_of_a_rate_covers_people_who_differ():
    generator, n_covered = np.random.default_rng(0), 0
    for _ in range(400):
        hours = generator.uniform(0.5, 2, 12)
        counts = generator.poisson(generator.gamma(2, 1, 12) * hours)
        low, high = statistics.ratio_interval(counts, hours)
        n_covered += low <= 2 <= high
    assert 0.92 < n_covered / 400 < 0.99
    # No alarm in ten hours: the exact Poisson bound is -ln(0.025) / 10.
    assert statistics.ratio_interval([0, 0], [4, 6]) == (0, pytest.approx(0.3689, abs=1e-4))

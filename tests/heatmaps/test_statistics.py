import importlib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from trackrppg.heatmaps.statistics import (
    circular_interval,
    compare,
    compare_angles,
    compare_maps,
    mean_interval,
    unwrapped,
)


def apart(one, other):
    """Two groups of different subjects, as rows of all subjects."""
    return np.concatenate([one, other * np.nan]), np.concatenate([one * np.nan, other])


@pytest.fixture
def null(monkeypatch):
    """The script that measures the table in the manual."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "experiments")
    return importlib.import_module("heatmap_null")


def test_an_interval_is_students_and_one_subject_has_none():
    values = np.array([3.0, 5, np.nan, 4.5, 9])
    expected = stats.ttest_1samp(values, 0, nan_policy="omit").confidence_interval()
    assert mean_interval(values) == pytest.approx((5.375, *expected))
    assert mean_interval(values[1:3]) == pytest.approx((5, np.nan, np.nan), nan_ok=True)
    assert circular_interval(values[1:3]) == pytest.approx((5, np.nan, np.nan), nan_ok=True)


def test_angles_are_averaged_and_compared_across_the_cut():
    rng = np.random.default_rng(0)
    samples = np.degrees(rng.vonmises(np.pi, 4, (1000, 10)))
    mean, low, high = np.transpose([circular_interval(sample) for sample in samples])
    np.testing.assert_allclose(mean, stats.circmean(samples, 180, -180, axis=1))
    assert np.mean((low < 180 * np.sign(mean)) & (high > 180 * np.sign(mean))) == pytest.approx(
        0.95, abs=0.02
    )
    late, early = np.array([-175.0, -170, 179]), np.array([175.0, 170, 164])
    assert compare(*unwrapped(late, early)).difference == pytest.approx(15)
    assert compare(*unwrapped(*apart(late, early))).difference == pytest.approx(15)


@pytest.mark.parametrize("subjects", [7, 15])
def test_pairs_agree_with_scipy(subjects):
    first, second = np.random.default_rng(1).normal([[0.7], [0]], size=(2, subjects))
    found = compare(np.append(first, 100), np.append(second, np.nan))
    assert found.design == (subjects, 0, 0) and found.design.test == "paired permutation"
    assert (found.low, found.high) == pytest.approx(stats.ttest_rel(first, second).confidence_interval())
    exact = stats.permutation_test((first - second,), np.mean, permutation_type="samples", n_resamples=np.inf)
    assert found.p == pytest.approx(exact.pvalue, abs=1e-12 if subjects < 14 else 0.01)


def test_other_subjects_agree_with_scipy():
    rng = np.random.default_rng(2)
    one, other = rng.normal(1001, 2, 4), rng.normal(1000, 1, 7)
    found, welch = compare(*apart(one, other)), stats.ttest_ind(one, other, equal_var=False)
    assert (found.low, found.high) == pytest.approx(welch.confidence_interval())

    def size(a, b, axis):
        return np.abs(stats.ttest_ind(a, b, equal_var=False, axis=axis).statistic)

    shuffled = stats.permutation_test((one, other), size, alternative="greater")
    assert found.p == pytest.approx(max(shuffled.pvalue, welch.pvalue))


def test_a_small_group_that_varies_more_is_seldom_called_different():
    rng = np.random.default_rng(9)
    found = [compare(*apart(rng.normal(0, 3, 3), rng.normal(0, 1, 12))).p for _ in range(1000)]
    assert np.mean(np.array(found) <= 0.05) < 0.08


def test_pairs_in_opposite_phase_differ_by_half_a_turn():
    found = compare_angles(np.array([175.0, -175, 170, -172]), np.zeros(4))
    assert found.difference == pytest.approx(179.5, abs=0.1) and found.high - found.low < 40


@pytest.mark.parametrize("own", [0, 3])
def test_a_partly_paired_design_keeps_its_level_and_its_interval_holds(own):
    rng, found = np.random.default_rng(3), []
    for _ in range(400):
        first, second = rng.normal(size=(2, 10)) + own * rng.normal(size=10)
        first[7:], second[4:7] = np.nan, np.nan
        found.append((compare(first, second).p, *compare(first + 2, second)[2:4]))
    p, low, high = np.transpose(found)
    assert compare(first, second).design == (4, 3, 3)
    assert 0.02 < np.mean(p <= 0.05) < 0.075 and np.mean((low < 2) & (high > 2)) > 0.92


def test_a_few_unpaired_subjects_do_not_blur_what_the_pairs_show():
    rng = np.random.default_rng(4)
    first, second = rng.normal([[1], [0]], 0.3, (2, 14)) + rng.normal(0, 10, 14)
    first[12:], second[10:12] = np.nan, np.nan
    assert compare(first, second)[1:4] == pytest.approx(compare(first[:10], second[:10])[1:4], abs=0.03)


@pytest.mark.parametrize("sizes", [(5, 0, 0), (0, 3, 3), (0, 2, 4), (3, 2, 2), (20, 0, 0)])
def test_the_least_p_is_that_of_groups_far_apart(sizes):
    first, second = np.random.default_rng(5).normal([[1000], [0]], size=(2, sum(sizes)))
    first[sum(sizes[:2]) :], second[sizes[0] : sum(sizes[:2])] = np.nan, np.nan
    found = compare(first, second)
    assert found.design == sizes and found.p == pytest.approx(found.design.least_p)


def test_rounding_errors_and_lone_subjects_are_not_tested():
    assert compare(np.ones(12) + 1e-7, np.ones(12)).p == 1
    assert not compare(*apart(np.array([1.0]), np.arange(30.0))).design.test
    lone = compare_maps(np.array([[3.0, np.nan]]), np.array([[1.0, 1]]))
    assert lone.difference[0] == 2 and np.isnan(lone.difference[1]) and np.isnan(lone.p).all()
    assert np.isnan(compare_maps(*np.full((2, 8, 3), np.nan)).difference).all()


def test_a_maps_p_is_that_of_scipys_largest_t():
    first, second = np.random.default_rng(6).normal(size=(2, 7, 12))
    first[:, 0] += 4

    def size(differences):
        return np.abs(stats.ttest_1samp(differences, 0).statistic)

    signs = np.array(list(np.ndindex(*[2] * 7))) * 2 - 1
    largest = size(signs.T[:, :, None] * (first - second)[:, None]).max(axis=1)
    expected = (largest[:, None] >= size(first - second) - 1e-9).mean(axis=0)
    np.testing.assert_allclose(compare_maps(first, second).p, expected)
    assert expected[0] <= 0.05 < expected[1:].min()


@pytest.mark.parametrize(
    "case", [(8, 0, 0, (0.5, 0.5)), (0, 6, 18, (0.5, 0.5)), (0, 10, 10, (0.8, 0), 2), (6, 4, 7, (0.5, 0.5))]
)
def test_a_map_of_like_groups_is_seldom_marked(null, monkeypatch, case):
    monkeypatch.setattr(null, "RESAMPLES", 19)  # the fewest that can reach 5 %
    marked = null.share_marked(np.random.default_rng(7), null.Case(*case), 200, planted=0)
    assert stats.binomtest(round(200 * marked), 200, 0.05, alternative="greater").pvalue > 0.05


@pytest.mark.parametrize("case", [(12, 0, 0, (0.3, 0.3)), (0, 12, 16, (0.3, 0.3))])
def test_a_planted_difference_is_marked_where_it_is(null, case):
    first, second = null.groups(np.random.default_rng(8), null.Case(*case))
    found = compare_maps(first + 4 * null.PATCH, second)
    assert (found.p[null.PATCH] <= 0.05).mean() > 0.8 and not (found.p[~null.PATCH] <= 0.05).any()
    assert found.difference[null.PATCH].mean() == pytest.approx(4, abs=0.7)

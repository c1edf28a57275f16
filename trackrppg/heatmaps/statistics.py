"""Intervals and permutation tests for values of subjects, at one place or at every place of a map.

Two groups are two arrays with a row for each subject, in the same order, and NaN where a subject has no
value. They make three independent samples: the differences of the subjects that are in both groups, and the
values of those that are only in the first or only in the second. A paired design has only the first sample,
and an unpaired one only the other two.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy

from trackrppg._core.arrays import BoolArray, FloatArray, ratio

LEVEL = 0.05
RESAMPLES = 9999
"""A test tries every relabelling if there are no more than this, and otherwise so many random ones."""
MAP_RESAMPLES = 999
"""Fewer do for a map, whose p is not corrected any further."""
_SEED = 0
_ROUNDING = 1e-6
"""A smaller difference is no effect. A flat map would otherwise be tested on its rounding errors."""
_CHUNK = 12_000
"""Relabellings times places that are worked on at once."""


class Design(NamedTuple):
    """How many subjects a test uses: those in both groups, and those in only one of them."""

    paired: int
    only_first: int
    only_second: int

    @property
    def test(self) -> str:
        """The name of its test, or nothing if it has too few subjects for one."""
        if self.paired and self.only_first:
            return "partly paired permutation"
        if self.paired:
            return "paired permutation"
        return "unpaired permutation" if self.only_first else ""

    @property
    def relabellings(self) -> int:
        """In how many ways pairs can be swapped, and the other subjects dealt into groups of these sizes."""
        return int(2**self.paired * math.comb(self.only_first + self.only_second, self.only_first))

    @property
    def least_p(self) -> float:
        """The smallest p that any values could give.

        >>> Design(5, 0, 0).least_p, Design(0, 3, 3).least_p
        (0.0625, 0.1)
        """
        if self.relabellings > RESAMPLES:
            return 1 / (RESAMPLES + 1)
        has_mirror = self.only_first == self.only_second
        return min((1 + has_mirror) / self.relabellings, 1.0)


class Comparison(NamedTuple):
    """The first group less the second, its 95 % interval, and p. They are NaN if there is no test."""

    design: Design
    difference: float
    low: float
    high: float
    p: float


class DifferenceMap(NamedTuple):
    """The first group less the second at each place, and its p. Too few subjects for a test leave p NaN."""

    design: Design
    difference: FloatArray
    p: FloatArray


def mean_interval(values: FloatArray) -> tuple[float, float, float]:
    """The mean of the known values, and the ends of Student's 95 % interval, which needs two of them."""
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return float(known[0]) if len(known) else np.nan, np.nan, np.nan
    half = scipy.special.stdtrit(len(known) - 1, 1 - LEVEL / 2) * known.std(ddof=1) / np.sqrt(len(known))
    return float(known.mean()), float(known.mean() - half), float(known.mean() + half)


def circular_interval(degrees: FloatArray) -> tuple[float, float, float]:
    """As `mean_interval`, for angles, by the delta method. The ends may lie beyond 180 degrees.

    >>> round(abs(circular_interval(np.array([170.0, -170.0]))[0]))
    180
    """
    waves = np.exp(1j * np.radians(degrees[np.isfinite(degrees)]))
    if not len(waves):
        return np.nan, np.nan, np.nan
    mean = waves.mean()
    across = np.degrees((waves * mean.conjugate()).imag / max(abs(mean) ** 2, _ROUNDING))
    centre, half = np.angle(mean, deg=True), np.minimum(mean_interval(across)[2], 180)
    return float(centre), float(centre - half), float(centre + half)


def unwrapped(first: FloatArray, second: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Two groups' angles in degrees, moved by whole turns so that they can be compared as plain numbers."""

    def nearest(degrees: FloatArray, to: FloatArray | float) -> FloatArray:
        return to + (degrees - to + 180) % 360 - 180

    centre = circular_interval(np.concatenate([first, second]))[0]
    first = nearest(first, centre)
    return first, nearest(second, np.where(np.isnan(first), centre, first))


def compare(first: FloatArray, second: FloatArray) -> Comparison:
    """Test two groups' values, (n_subjects,) each, against each other. The test is two-sided.

    The groups' labels are swapped within pairs and shuffled among the other subjects. The statistic is the
    paired t, Welch's t, or that of a weighted mean of both differences. The interval is Student's.

    Shuffling takes the groups to vary alike. Where 3 subjects vary more than 12 others, it alone finds a
    difference in one of nine studies. So groups of unequal size must pass Student's test too.
    """
    design, samples = _samples(first[:, None], second[:, None])
    if not design.test:
        return Comparison(design, np.nan, np.nan, np.nan, np.nan)
    relabellings = _relabellings(design, RESAMPLES)
    found = _estimate(samples, *(factors[:1] for factors in relabellings))
    difference = found.difference.item()
    half = (scipy.special.stdtrit(found.freedom, 1 - LEVEL / 2) * np.sqrt(found.variance)).item()
    p = _share_reaching(found.t_squared()[0], _estimate(samples, *relabellings).t_squared()[:, 0])
    if design.only_first != design.only_second:
        p = np.maximum(p, 2 * scipy.special.stdtr(found.freedom, -np.sqrt(found.t_squared())))
    return Comparison(design, difference, difference - half, difference + half, p.item())


def compare_angles(first: FloatArray, second: FloatArray) -> Comparison:
    """As `compare`, in degrees. Swapping a pair that is half a turn apart changes nothing, so p misses it."""
    found = compare(*unwrapped(first, second))
    if found.design.test and not found.design.only_first:
        return Comparison(found.design, *circular_interval(first - second), found.p)
    return found


def compare_maps(first: FloatArray, second: FloatArray, *, resamples: int = MAP_RESAMPLES) -> DifferenceMap:
    """Test two groups' maps, (n_subjects, ...) each, at every place, allowing for the number of places.

    The relabellings are those of `compare`, and a subject's map moves whole, with its gaps. A place's p is
    the share of them in which the largest statistic of all places reaches the one observed there. If the
    groups are alike, the chance that any p is 0.05 or less is then at most 5 %.

    Shuffling also takes the groups to vary alike and to have like gaps. Where a small group varies more, it
    alone marks a place in one of four studies. So the unpaired subjects' deviations from a common mean also
    have their signs flipped, which leaves each its spread and its gaps, and the larger p counts.
    """
    both = np.isfinite(first).any(axis=0) & np.isfinite(second).any(axis=0)
    seen = np.isfinite(first).any(axis=0) | np.isfinite(second).any(axis=0)
    design, samples = _samples(first[:, seen], second[:, seen])
    result = DifferenceMap(design, *np.full((2, *seen.shape), np.nan))
    if not design.test:
        result.difference[both] = np.nanmean(first[:, both], axis=0) - np.nanmean(second[:, both], axis=0)
        return result
    signs, in_first, in_second = _relabellings(design, resamples)
    found = _estimate(samples, signs[:1], in_first[:1], in_second[:1])
    p = _share_reaching(found.deviate_squared()[0], _largest(samples, signs, in_first, in_second))
    if design.only_first:
        flips = _relabellings(Design(sum(design), 0, 0), resamples)[0]
        signs, others = np.split(flips, [design.paired], axis=1)
        largest = _largest(samples, signs, others * in_first[0], others * in_second[0])
        p = np.maximum(p, _share_reaching(found.deviate_squared()[0], largest))
    result.difference[seen] = np.where(found.is_known[0], found.difference[0], np.nan)
    result.p[seen] = np.where(found.is_known[0], p, np.nan)
    return result


class _Samples(NamedTuple):
    """The pairs' differences and the other subjects' values, each (n_subjects, n_places)."""

    pairs: FloatArray
    singles: FloatArray
    """From a common mean. That leans to the larger group, whose mean is the better known."""
    spread: FloatArray
    """The variance of all values at each place."""


class _Estimate(NamedTuple):
    """A difference with its variance and degrees of freedom, as (n_relabellings, n_places) arrays."""

    is_known: BoolArray
    difference: FloatArray
    variance: FloatArray
    freedom: FloatArray

    def t_squared(self) -> FloatArray:
        effect = np.where(np.abs(self.difference) > _ROUNDING, self.difference, 0)
        return effect**2 / np.maximum(self.variance, _ROUNDING**2)

    def deviate_squared(self) -> FloatArray:
        """Nearly the square of the normal deviate that is as rare as t.

        With t itself, the long tails of places that few subjects show would set the bar for all the others.
        """
        return (self.freedom - 0.5) * np.log1p(self.t_squared() / self.freedom)


def _samples(first: FloatArray, second: FloatArray) -> tuple[Design, _Samples]:
    first, second = first.astype(float), second.astype(float)
    in_first, in_second = np.isfinite(first).any(axis=1), np.isfinite(second).any(axis=1)
    pairs = (first - second)[in_first & in_second]
    one, other = first[in_first & ~in_second], second[in_second & ~in_first]
    # One subject has no spread, and those of one group alone have nobody to be compared with.
    if len(pairs) < 2:
        pairs = pairs[:0]
    if min(len(one), len(other)) < 2:
        one = other = first[:0]
    (n_one, mean_one, _), (n_other, mean_other, _) = _moments(one), _moments(other)
    centre = ratio(n_one**2 * mean_one + n_other**2 * mean_other, n_one**2 + n_other**2)
    samples = _Samples(pairs, np.vstack([one, other]) - centre, _moments(np.vstack([first, second]))[2])
    return Design(len(pairs), len(one), len(other)), samples


def _moments(values: FloatArray, factors: FloatArray | None = None) -> tuple[FloatArray, ...]:
    """The count, mean and variance of each place's known values, for each row of `factors`.

    A factor of 1 takes a subject, -1 its negative, and 0 leaves it out.
    """
    if not len(values):
        return (np.zeros((1, 1)),) * 3
    factors = np.ones((1, len(values))) if factors is None else factors
    is_known = np.isfinite(values)
    known = np.where(is_known, values, 0)
    count, total = np.abs(factors) @ is_known.astype(float), factors @ known
    mean = total / np.maximum(count, 1)
    squares = np.maximum(np.abs(factors) @ known**2 - total * mean, 0)
    return count, mean, squares / np.maximum(count - 1, 1)


def _estimate(samples: _Samples, signs: FloatArray, in_first: FloatArray, in_second: FloatArray) -> _Estimate:
    """A weighted mean of the paired and the unpaired difference, with Satterthwaite's degrees of freedom.

    The two count by the precision that they would have if the groups were alike.
    """
    counts, means, variances = zip(
        _moments(samples.pairs, signs),
        _moments(samples.singles, in_first),
        _moments(samples.singles, in_second),
        strict=True,
    )
    has_pairs, has_singles = counts[0][:1] >= 2, np.minimum(counts[1], counts[2]) >= 2
    sizes = [np.maximum(count, 2) for count in counts]
    pair_share: FloatArray = has_pairs.astype(float)
    if has_pairs.any() and has_singles.any():
        of_pairs = np.nansum(samples.pairs**2, axis=0) / sizes[0] ** 2
        of_singles = samples.spread * (1 / sizes[1] + 1 / sizes[2])
        pair_share = pair_share * (1 - has_singles * ratio(of_pairs, of_pairs + of_singles))
    single_share = has_singles * (1 - pair_share)
    difference = pair_share * means[0] + single_share * (means[1] - means[2])
    shares = (pair_share, single_share, single_share)
    terms = [
        share**2 * variance / size for share, variance, size in zip(shares, variances, sizes, strict=True)
    ]
    variance = terms[1] + terms[2] + terms[0]
    doubt = sum(term**2 / (size - 1) for term, size in zip(terms, sizes, strict=True))
    return _Estimate(has_pairs | has_singles, difference, variance, ratio(variance**2, doubt, otherwise=1.0))


def _largest(samples: _Samples, *relabellings: FloatArray) -> FloatArray:
    """The largest statistic of all places, for each relabelling."""
    count = len(relabellings[0])
    parts = np.array_split(np.arange(count), min(count, 1 + count * samples.pairs.shape[1] // _CHUNK))
    estimates = (_estimate(samples, *(factors[part] for factors in relabellings)) for part in parts)
    return np.concatenate([estimate.deviate_squared().max(axis=1) for estimate in estimates])


def _share_reaching(observed: FloatArray, relabelled: FloatArray) -> FloatArray:
    smaller = np.searchsorted(np.sort(relabelled), observed * (1 - _ROUNDING))
    return (len(relabelled) - smaller) / len(relabelled)


@functools.lru_cache(maxsize=16)
def _relabellings(design: Design, resamples: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each pair's sign, and which other subjects are put in each group. The first row is as observed."""
    singles = design.only_first + design.only_second
    if design.relabellings <= resamples:
        flips = np.array(list(itertools.product([1.0, -1.0], repeat=design.paired)))
        chosen = itertools.combinations(range(singles), design.only_first)
        deals = np.array([[subject in each for subject in range(singles)] for each in chosen], float)
        signs, in_first = np.repeat(flips, len(deals), axis=0), np.tile(deals, (len(flips), 1))
    else:
        rng = np.random.default_rng(_SEED)
        signs = np.vstack([np.ones(design.paired), rng.choice([1.0, -1.0], (resamples, design.paired))])
        in_first = np.tile(np.arange(singles) < design.only_first, (resamples + 1, 1)).astype(float)
        in_first[1:] = rng.permuted(in_first[1:], axis=1)
    return signs, in_first, 1 - in_first

"""The forward algorithm and the draws, against a list of every row of segments."""

import collections

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from trackrppg.dsp.semi_markov import Chain, forward
from trackrppg.rate.rhythm import RHYTHMS, beat_chain

LENGTHS, SAMPLES = np.array([2, 3, 4]), 5


@pytest.fixture(scope="module")
def problem():
    rng = np.random.default_rng(0)
    chain = Chain(
        lengths=LENGTHS,
        length_given_state=rng.dirichlet([2, 2, 2], 2).T.copy(),
        transition=rng.dirichlet([2, 2], 2),
        initial=np.array([0.3, 0.7]),
    )
    return chain, rng.lognormal(size=(SAMPLES + 4, 3))


def every_row(chain, likelihood):
    """Each row's boundaries and weight. A row ends with the segment that reaches past the last sample."""
    rows = collections.Counter()

    def extend(boundaries, state, weight):
        for following, move in enumerate(chain.transition[state]):
            for index, length in enumerate(LENGTHS):
                end, more = (
                    boundaries[-1] + length,
                    weight * move * chain.length_given_state[index, following],
                )
                if end >= len(likelihood):
                    rows[boundaries] += more
                elif end >= 0:
                    extend((*boundaries, end), following, more * likelihood[end, index])

    for first in range(-4, 0):
        for state in range(2):
            extend((first,), state, chain.initial[state] / chain.mean_length[state])
    return rows


def test_the_evidence_is_the_sum_over_all_rows(problem):
    assert forward(*problem).log_evidence == pytest.approx(np.log(sum(every_row(*problem).values())))


def test_rows_are_drawn_as_often_as_their_weight_says(problem):
    rows = every_row(*problem)
    drawn = collections.Counter(map(tuple, forward(*problem).draw(20_000, np.random.default_rng(1))))
    assert set(drawn) <= set(rows)
    for row, weight in rows.items():
        assert drawn[row] / 20_000 == pytest.approx(weight / sum(rows.values()), abs=0.008)


def test_a_long_signal_does_not_overflow(problem):
    chain = Chain(
        lengths=np.array([2]), length_given_state=np.ones((1, 1)), transition=np.eye(1), initial=np.ones(1)
    )
    assert forward(chain, np.full((4000, 1), np.exp(30))).log_evidence == pytest.approx(30 * 2000)


def in_logarithms(chain, likelihood):
    """The log of the forward variable at each sample and state, in 64 bits."""
    longest, length_given_state = chain.lengths[-1], np.log(chain.length_given_state)
    starting = [np.log(chain.initial / chain.mean_length @ chain.transition)] * longest
    for ratios in np.log(likelihood, dtype=float):
        before = np.array([starting[-length] for length in chain.lengths])
        ending = logsumexp(before + length_given_state + ratios[:, None], axis=0)
        starting.append(logsumexp(ending[:, None], b=chain.transition, axis=0))
        yield ending


@pytest.mark.parametrize("rhythm", [RHYTHMS[1], RHYTHMS[-1]])
def test_single_precision_follows_an_overwhelming_signal_through_a_leap_of_its_rate(rhythm):
    chain = beat_chain(rhythm, 50, 200)
    likelihood = np.full((700, len(chain.lengths)), 0.01, np.float32)
    lengths = np.array([60] * 5 + [21] * 18)
    likelihood[lengths.cumsum(), lengths - chain.lengths[0]] = np.exp(40)
    result, expected = forward(chain, likelihood), np.array(list(in_logarithms(chain, likelihood)))
    np.testing.assert_allclose(result.log_scale[-700:], logsumexp(expected, axis=1), atol=1e-3)
    np.testing.assert_allclose(result.ending[-700:], softmax(expected, axis=1), atol=1e-4)

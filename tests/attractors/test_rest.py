"""Orbits that come to rest, lose their infection or die out."""

import numpy as np
from attractor_tools import limit_sets, shipped
from numpy.testing import assert_allclose
from user_models import MODELS, model

from sweep._attractors.results import (
    DISEASE_FREE,
    EXTINCT,
    NEGATIVE,
    REST,
    UNDECIDED,
    RestPoints,
)

MEDIA = {"b": 1, "beta1": 0.0002}


def test_each_start_finds_its_branch_in_a_bistable_cell():
    I = np.array([0, 0.3386640112, 16.5638931012])
    S = 5 / (0.02 + (0.0046 - 0.0002 * I / (30 + I)) * I)
    states = np.array([S, I, (1.2 * I / (1 + I) + 0.05 * I) / 0.02])
    leading = np.array([-0.02, 0.2, -0.01 + 0.1j])
    points = RestPoints(np.repeat(states[..., None], 3, -1), np.repeat(leading[:, None], 3, -1))
    starts = {"S_init": [250, 50, 250], "I_init": [0.01, 16, 0]}
    ends = limit_sets(shipped("sir_media"), points, beta=0.0046, beta2=1.2, **MEDIA, **starts)
    assert list(ends.kind) == [REST] * 3
    assert list(ends.branch) == [0, 2, 0]


def test_a_rest_point_that_was_not_given_is_found():
    ends = limit_sets(shipped("sir_media"), beta=0.0134, beta2=0.35, I_init=[10, 0], **MEDIA)
    assert list(ends.kind) == [REST] * 2
    assert list(ends.branch) == [-1] * 2
    assert_allclose(ends.point[1], 25.8114117407, rtol=1e-8)


def test_a_closed_epidemic_ends_on_its_line_of_rest_points():
    ends = limit_sets(shipped("sir"))
    assert ends.kind == DISEASE_FREE
    assert_allclose(ends.high[:, 0], [0.0399388133239483, 0, 0.9600611866760517], atol=1e-6)


def test_an_infection_that_is_the_only_state_left_does_not_take_the_population_with_it():
    ends = limit_sets(shipped("sis"), beta=[0.1, 0.29999, 0.30001])
    assert list(ends.kind) == [DISEASE_FREE, DISEASE_FREE, REST]
    assert_allclose(ends.high[1], [0, 0, 1 - 0.3 / 0.30001], rtol=1e-6)


def test_sirs_saturated_dies_out_above_its_second_threshold():
    ends = limit_sets(shipped("sirs_saturated"), beta=[0.0018, 0.02, 0.1788, 0.17882, 0.5])
    assert list(ends.kind) == [DISEASE_FREE, REST, REST, EXTINCT, EXTINCT]
    expected = [[57.9, 0, 0], [35.471779845, 7.066311150, 0.504507804]]
    assert_allclose(ends.point[:, :2].T, expected, atol=1e-7)


def test_a_shrinking_population_is_never_taken_to_be_at_rest():
    rng = np.random.default_rng(4)
    beta, b = rng.uniform(0.05, 0.8, 200), 1e-3 * (1 - 10 ** rng.uniform(-3, 0, 200))
    assert (limit_sets(MODELS["head_counts"], beta=beta, b=b, d=1e-3).kind == EXTINCT).all()


def test_a_state_that_is_drained_below_zero_is_named():
    drained = model({"S": "-0.001 - S*I", "I": "S*I - 0.1*I"}, {}, {"S": 1, "I": 0.01}, ["I"])
    assert list(limit_sets(drained, I_init=[0.01, -0.01]).kind) == [NEGATIVE] * 2


def test_a_stopped_search_decides_nothing():
    ends = limit_sets(shipped("sir_media"), stop=np.ones(1, "int64"), beta=[0.002, 0.014])
    assert (ends.kind == UNDECIDED).all()

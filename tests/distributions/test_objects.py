"""Laws as values: validation, immutability, equality, printing and pickling."""

import copy
import pickle
import re
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skewlearn import distributions
from skewlearn._persistence import FORMAT
from skewlearn.distributions import SNI, SSMN, SkewNormal, SkewSlashT, SkewT

from .laws import ALPHA, LOCATION, NINE, SCALE_MATRIX, build, example, over

JOINT = example(("sni-t", 5.0), 3)
OBJECTS = [
    *(example(case, 2) for case in NINE),
    SkewT(0, 1, 2, np.float32(4)),
    SkewSlashT(0, 1, 2, 4, 3),
    JOINT.distance_law(),
    JOINT.conditional(0, [1.0, 2.0]),
    example(("msn",), 3).marginal([2, 0]),
]


@pytest.mark.parametrize("original", OBJECTS, ids=lambda item: type(item).__name__)
def test_values_survive_copies_pickles_and_printing(original):
    stored = pickle.dumps(original, protocol=0)
    assert set(re.findall(rb"skewlearn\.[\w.]+", stored)) == {
        b"skewlearn.distributions"
    }
    printed = eval(repr(original), vars(distributions))
    for twin in (pickle.loads(stored), copy.deepcopy(original), printed):
        assert twin == original
        assert hash(twin) == hash(original)
    assert sum(other == original for other in OBJECTS) == 1
    with pytest.raises(AttributeError, match="immutable"):
        original.alpha = 0


def test_caches_stay_out_of_pickles():
    law = SkewNormal(0, 1, 2)
    before = pickle.dumps(law)
    law.ppf(0.3), law.mean()
    assert pickle.dumps(law) == before


def test_newer_format_is_refused():
    state = JOINT.__getstate__() | {"_skewlearn_format": FORMAT + 1}
    with pytest.raises(ValueError, match="Upgrade skewlearn"):
        SNI.__new__(SNI).__setstate__(state)


def test_spellings_of_one_law_are_equal():
    assert SkewT(0, 1, 2, 5) == SNI(0, 1, 2, "t", 5) != SSMN(0, 1, 2, "t", 5)
    assert SSMN(0, 1, 2, "slash", np.inf) == SkewNormal(0, 1, 2)


def test_arrays_are_neither_shared_nor_changed():
    arguments = [LOCATION.copy(), SCALE_MATRIX.copy(), ALPHA.copy()]
    law = SkewNormal(*arguments)
    for argument in arguments:
        argument[0] = 99
    law.mean()[0] = law.cov()[0] = law.to_mondal()[1][0] = 99
    assert law == example(("sn",), 3)
    with pytest.raises(ValueError, match="read-only"):
        law.alpha[0] = 1


@over(NINE)
def test_shapes_are_never_squeezed(case):
    law = example(case, 3)
    assert law.logpdf(LOCATION).shape == law.mahalanobis(LOCATION).shape == (1,)
    assert law.logpdf(np.empty((0, 3))).shape == law.mgf(np.empty((0, 3))).shape == (0,)
    assert law.pdf(np.zeros((4, 5, 3))).shape == (4, 5)
    assert law.rvs(0).shape == (0, 3)
    assert example(case, 1).rvs().shape == (1, 1)
    assert_array_equal(law.rvs(3, 7), law.rvs(3, 7))


def test_mahalanobis():
    x = np.array([[0.0, 1.0, 2.0], [np.inf, -np.inf, 0], [np.nan, np.inf, 0]])
    near = (x[0] - LOCATION) @ np.linalg.solve(SCALE_MATRIX, x[0] - LOCATION)
    assert_allclose(JOINT.mahalanobis(x), [near, np.inf, np.nan])


def test_logpdf_does_not_copy_its_input():
    law, x = (
        SkewNormal(np.zeros(20), np.eye(20), np.ones(20)),
        np.ones((400_000, 20), "f4"),
    )
    tracemalloc.start()
    law.logpdf(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SkewNormal(0, 0, 1), "positive definite"),
        (lambda: SkewNormal([0, 0], np.ones((2, 2)), [1, 1]), "positive definite"),
        (lambda: SkewNormal([0, 0], [[1, 0.5], [0, 1]], [1, 1]), "symmetric"),
        (lambda: SkewNormal([0, 0], [1, 1], [1, 1]), "square matrix"),
        (lambda: SkewNormal(0, np.eye(2), [1, 1]), r"location must have shape \(2,\)"),
        (lambda: SkewNormal(np.nan, 1, 1), "location must be finite"),
        (lambda: SkewNormal(0, 1, np.inf), "alpha must be finite"),
        (lambda: SkewNormal(0, 1, 1e200), "alpha is too large"),
        (lambda: SkewNormal("0", 1, 1), "real numbers"),
        (lambda: SNI(0, 1, 1), "needs nu"),
        (lambda: build(("ssmn-contaminated", 0.1), 0, 1, 1), "needs gamma"),
        (lambda: SkewT(0, 1, 1, nu=0), "nu must be"),
        (lambda: SkewSlashT(0, 1, 1, nu=3, q=0), "q must be"),
        (lambda: JOINT.logpdf(np.zeros((3, 2))), r"shape \(n, 3\)"),
        (lambda: JOINT.logpdf(np.zeros(3, complex)), "real numbers"),
        (lambda: JOINT.ppf(0.5), "one-dimensional"),
        (lambda: JOINT.rvs(2.5), "size must be an integer"),
        (lambda: JOINT.marginal([0, -3]), "must not repeat"),
        (lambda: JOINT.marginal(3), "between 0 and 2"),
        (lambda: JOINT.marginal([]), "one or more integers"),
        (lambda: JOINT.affine([[1, 1, 0], [2, 2, 0]]), "linearly independent"),
        (lambda: JOINT.affine(np.eye(4, 3)), "linearly independent"),
        (lambda: JOINT.add_noise(-np.eye(3)), "semi-definite"),
        (lambda: JOINT.conditional([0, 1, 2], LOCATION), "at least one column"),
        (lambda: JOINT.conditional(0, np.nan), "values must be finite"),
        (lambda: JOINT.conditional(0, [1, 2]).pdf(np.eye(3, 2)), "each of the 2 rows"),
        (lambda: JOINT.marginal(0).interval(95), "confidence must lie"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()

"""What users stored keeps opening."""

import io
import pickle

import joblib
import pytest
from numpy.testing import assert_allclose

from skewlearn import _persistence
from skewlearn.inference import summary

from .stored.write import FOLDER, Y, behaviour, build, simulate

# The stored results are those of fixed rows, whose third cells are none of the levels.
pytestmark = pytest.mark.filterwarnings("ignore:In X, no cell of column 2 matches")


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert not (module.startswith("skewlearn") and "._" in module), module
        return super().find_class(module, name)


@pytest.fixture(scope="module")
def things():
    return build()


def test_pickle_and_joblib_round_trip(things, tmp_path):
    for thing in things.values():
        joblib.dump(thing, tmp_path / "thing", compress=1)
        pickled = PublicOnly(io.BytesIO(pickle.dumps(thing))).load()
        for copy in (pickled, joblib.load(tmp_path / "thing")):
            assert behaviour(copy) == behaviour(thing)


@pytest.mark.parametrize("number", range(1, _persistence.FORMAT + 1))
def test_every_released_format_opens_whole(number):
    records = pickle.loads((FOLDER / f"format-{number}.pickle").read_bytes())
    for record in records.values():
        thing = pickle.loads(record["pickle"])
        assert all(hasattr(thing, name) for name in record["attributes"])
        for method, expected in record["behaviour"].items():
            assert_allclose(behaviour(thing)[method], expected, rtol=1e-9)


def stored_in_format_1(name):
    records = pickle.loads((FOLDER / "format-1.pickle").read_bytes())
    return pickle.loads(records[name]["pickle"])


@pytest.mark.parametrize(
    "name", ["sni-t", "pooled", "unpooled", "measurement", "mixture"]
)
def test_inference_on_format_1_is_that_on_a_new_fit(name, things):
    X = simulate()
    data = {"sni-t": (X[Y == 0],), "measurement": (X - 8 * Y[:, None],)}
    data = data.get(name, (X, Y))
    found, expected = (
        summary(fit, *data).to_frame()
        for fit in (stored_in_format_1(name), things[name])
    )
    assert_allclose(found["standard_error"], expected["standard_error"], rtol=5e-3)


def reopened_after(name, **changes):
    """Return a fit as format 1 would give it back, had its options been changed."""
    fit = stored_in_format_1(name).set_params(**changes)
    del fit._fitted_options_
    return pickle.loads(pickle.dumps(fit))


def test_options_that_were_changed_before_format_1_stored_them():
    X = simulate()
    for name, changes, data in (
        ("measurement", {"reference": 1}, (X - 8 * Y[:, None],)),
        ("pooled", {"pooled": False}, (X, Y)),
        ("mixture", {"n_components": 1}, (X,)),
    ):
        found = summary(reopened_after(name, **changes), *data)
        assert str(found) == str(summary(stored_in_format_1(name), *data))
    with pytest.raises(ValueError, match="Fit it again"):
        summary(reopened_after("sni-t", nu=3), X[Y == 0])


def test_newer_format_gets_a_clear_error(things, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_persistence, "FORMAT", _persistence.FORMAT + 1)
        stored = [pickle.dumps(thing) for thing in things.values()]
    for data in stored:
        with pytest.raises(ValueError, match="Upgrade skewlearn"):
            pickle.loads(data)


def test_a_comparison_of_format_1_opens_with_a_public_baseline():
    scorer, ranking = pickle.loads((FOLDER / "format-1-selection.pickle").read_bytes())
    X = simulate()[Y == 0, :1]
    normal = ranking.estimators["normal"]
    assert repr(normal) == "SkewNormalDensity(fixed={'alpha': 0})"
    assert normal.score(X) * len(X) == pytest.approx(normal.log_likelihood_)
    assert summary(normal, X).standard_errors["location"] == pytest.approx(
        X.std() / len(X) ** 0.5
    )
    assert scorer(normal, X) == pytest.approx(-normal.bic(X))


def test_a_regressor_of_format_1_says_what_it_lacks():
    with pytest.raises(ValueError, match="Fit it again"):
        stored_in_format_1("regressor").predict_interval(
            simulate(), parameter_uncertainty=True
        )


@pytest.mark.parametrize("number", [1, 2, 3])
def test_older_formats_gain_the_options_that_give_their_fits(number):
    records = pickle.loads((FOLDER / f"format-{number}.pickle").read_bytes())
    density, mixture, separate = (
        pickle.loads(records[name]["pickle"]) for name in ("sn", "mixture", "unpooled")
    )
    assert (density.shrinkage, density.warp, density.shrinkage_) == (0, False, 0)
    assert density.limits is None and mixture.get_params()["density__limits"] is None
    assert mixture.n_components_ == 2 and not mixture.get_params()["density__warp"]
    assert separate.shrinkage_.tolist() == [0, 0]
    # A later change of the options is not taken for those of the fit.
    assert "warp" not in str(summary(density.set_params(warp=True), simulate()[Y == 0]))

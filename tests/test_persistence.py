"""What users stored keeps opening."""

import io
import pickle

import joblib
import pytest
from numpy.testing import assert_allclose

from skewlearn import _persistence

from .stored.write import FOLDER, behaviour, build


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


def test_newer_format_gets_a_clear_error(things, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_persistence, "FORMAT", _persistence.FORMAT + 1)
        stored = [pickle.dumps(thing) for thing in things.values()]
    for data in stored:
        with pytest.raises(ValueError, match="Upgrade skewlearn"):
            pickle.loads(data)

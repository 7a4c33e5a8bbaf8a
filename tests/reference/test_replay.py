"""The replay of the papers, and the quick start."""

import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from replay import capitanio, dalla_valle, ferreira, foreign_laws, lachos, mondal
from replay.cli import main
from replay.data import MissingDataError, load
from replay.parts import Settings
from replay.tables import Table

QUICKSTART = Path(__file__).parents[2] / "examples" / "quickstart.py"
WITHOUT_EXTRAS = """
import runpy, sys

class Absent:
    def find_spec(self, name, path, target=None):
        if name in ("pandas", "matplotlib", "dask"):
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Absent())
runpy.run_path(sys.argv[1])
"""


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def first_table(part, replicates=2):
    results = part(Settings(replicates))
    return next(result for result in results if isinstance(result, Table))


def assert_printed(ours, printed, units):
    """Assert agreement to within that many units of the last printed digit."""
    mantissa, _, exponent = printed.partition("e")
    unit = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    assert ours == pytest.approx(float(printed), abs=units * unit)


def test_table_1_of_azzalini_and_capitanio():
    cells = np.array(first_table(capitanio.error_rates).rows, dtype=float)
    ours, printed = cells[:, ::2], cells[:, 1::2]
    assert ours.shape == (17, 7)
    # Half a printed digit, and the Monte Carlo errors of both tables.
    assert_allclose(ours[:, :5], printed[:, :5], atol=0.01)
    assert_allclose(ours[:, [1, 3]], printed[:, [1, 3]], atol=0.0055)
    printed[[3, 13], 5] = 0.540, -0.540
    assert_allclose(ours[:, 5:], printed[:, 5:], atol=0.0005)


def test_greatest_indices():
    for _, ours, printed in first_table(capitanio.greatest_indices).rows:
        assert_printed(ours, printed, units=1)


@pytest.mark.usefixtures("load_data")
@pytest.mark.parametrize(
    "part",
    [
        dalla_valle.athletes,
        capitanio.athletes_by_sex,
        lachos.glass_fibre,
        ferreira.glass_fibre,
    ],
    ids=lambda part: f"{part.__module__}.{part.__name__}",
)
def test_tables_match_the_print_or_its_correction(part):
    for _, ours, printed, *rest in first_table(part).rows:
        if expected := (rest[0] if rest else "") or printed:
            assert_printed(ours, expected, units=2.5)


@pytest.mark.usefixtures("load_data")
def test_measurement_error_table():
    *models, likelihoods = lachos.instruments(Settings(2))
    assert len(models) == 4
    for table in models:
        cells = np.array([row[1:] for row in table.rows], dtype=float)
        assert_allclose(cells[:, ::2], cells[:, 1::2], rtol=0.035, atol=2e-4)
    for _, ours, printed, corrected in likelihoods.rows:
        assert_printed(ours, corrected or printed, units=2)


@pytest.mark.parametrize(
    ("draw", "tau"),
    [
        (foreign_laws.clayton, 0.6),
        (foreign_laws.frank, -0.5),
        (foreign_laws.gumbel, 0.5),
    ],
)
def test_copulas_have_their_tau_and_margins(draw, tau):
    X = draw(20_000, np.random.default_rng(0))
    assert stats.kendalltau(*X.T).statistic == pytest.approx(tau, abs=0.015)
    for column, law in zip(X.T, [stats.norm(1, 2), stats.norm(0, 1.2)], strict=True):
        assert stats.kstest(column, law.cdf).pvalue > 0.001


def test_estimates_improve_with_more_rows():
    fewest, *_, most = first_table(mondal.consistency, replicates=4).rows
    assert np.less(most[1:4], fewest[1:4]).all()


def test_command_without_data(monkeypatch, tmp_path, capsys):
    monkeypatch.delenv("SKEWLEARN_DATA", raising=False)
    main(
        ["dalla-valle", "lachos", "ferreira", "--replicates=2", f"--output={tmp_path}"]
    )
    output = capsys.readouterr().out
    assert output.count("SKEWLEARN_DATA is unset") == 5
    assert "2 samples (paper: 5000)" in output
    assert mondal.TITLE not in output
    assert len(list(tmp_path.glob("*.png"))) == output.count("Drawn:") == 7


def test_missing_files_and_columns_are_named(monkeypatch, tmp_path):
    monkeypatch.setenv("SKEWLEARN_DATA", str(tmp_path))
    with pytest.raises(MissingDataError, match=r"no file .*ais\.csv"):
        load("ais", ["Wt"])
    (tmp_path / "ais.csv").write_text("Ht\n180\n")
    with pytest.raises(MissingDataError, match="lacks the columns Wt"):
        load("ais", ["Ht", "Wt"])


@pytest.mark.parametrize(
    ("argument", "remedy"),
    [
        ("fisher", "choose from"),
        ("--replicates=1", "from 2 up"),
        ("--seed=x", "from 0 up"),
    ],
)
def test_bad_arguments(argument, remedy, capsys):
    with pytest.raises(SystemExit):
        main([argument])
    assert remedy in capsys.readouterr().err


def test_quickstart_runs_on_the_base_install():
    command = [sys.executable, "-W", "error", "-c", WITHOUT_EXTRAS, QUICKSTART]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    lines = [line.split() for line in result.stdout.splitlines()]
    accuracies = [
        float(line[1]) for line in lines if line[:1] == ["SkewDiscriminantCV"]
    ]
    assert len(accuracies) == 2 and min(accuracies) > 0.95
    gaussian, skew_t = (float(line[1]) for line in lines[-2:])
    assert skew_t > gaussian and "'nu'" in result.stdout

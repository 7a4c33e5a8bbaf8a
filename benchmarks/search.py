"""What the search's tuned constants buy: optima missed against many starts, and time.

Each variant changes a few constants of ``skewlearn/_fitting/tuning.py``. A fit
has missed if it ends more than 0.01 below the best that any variant found. All fits are
plain maximum likelihood, on the first four columns of the real tables.
"""

import argparse
import math
import time
import warnings
from unittest import mock

import numpy as np

from skewlearn import SkewMixture
from skewlearn._fitting import tuning
from skewlearn._text import format_table
from tests.laws import make_density

from .real_tables import real_tables

NEVER_ABANDON = {
    "REPEAT_GAIN": 0.0,
    "BASIN_COSINE": math.inf,
    "HOPELESS_MARGIN": math.inf,
}
# By name: the constants to change, and n_init.
STARTS = {
    "default": ({}, "auto"),
    "no slack": (
        {
            "DIRECTION_MARGIN": 0.0,
            "DIRECTION_SHARE": 0.0,
            "PROFILED_DIRECTION_SHARE": 0.0,
            "UNPROFILED_SLACK": 0.0,
            "UNPROFILED_SLACK_PER_ROW": 0.0,
            "OTHER_TAIL_SLACKS": 0.0,
        },
        "auto",
    ),
    "wide slack": (
        {"LEAST_SLACK": 30.0, "DIRECTION_SHARE": 2.0, "PROFILED_DIRECTION_SHARE": 2.0},
        "auto",
    ),
    "abandon early": ({"BASIN_COSINE": 0.5, "BASIN_TAIL": 2.0}, "auto"),
    "never abandon": (NEVER_ABANDON, "auto"),
    "30 starts": (NEVER_ABANDON, 30),
}
SAMPLES = {
    "default": ({}, "auto"),
    "small sample": (
        {
            "SAMPLE_ROWS": 100,
            "SAMPLE_ROWS_PER_COLUMN": 5,
            "LARGEST_SCREENING": 0,
        },
        "auto",
    ),
    "one survivor": ({"KEPT_OPTIMA": 1}, "auto"),
    "no sample": ({"SAMPLE_ROWS": 10**9}, "auto"),
}
CLUSTERINGS = {
    "default": ({}, "auto"),
    "2 clusterings": ({"CLUSTERINGS": 2}, "auto"),
    "18 clusterings": ({"CLUSTERINGS": 18}, "auto"),
}


def density(name: str, n_init):
    return make_density(name, penalty=0, n_init=n_init)


def mixture(name: str, n_init):
    # A penalty keeps the comparison off the boundary, where any row makes an optimum.
    return SkewMixture(make_density(name, penalty=1), 2, n_init=n_init)


def run(make, name: str, variant: tuple, tables: list) -> tuple[list[float], float]:
    """Return the log-likelihood reached on each table, and the seconds for all."""
    constants, n_init = variant
    with mock.patch.dict(vars(tuning), constants), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # most of these fits end on the boundary
        start = time.process_time()
        reached = [make(name, n_init).fit(X).log_likelihood_ for X in tables]
        return reached, time.process_time() - start


def compare(title: str, make, variants: dict, names: list[str], tables: list) -> None:
    columns = [["", *variants]]
    for name in names:
        results = [run(make, name, variant, tables) for variant in variants.values()]
        reached, seconds = map(np.array, zip(*results, strict=True))
        missed = (reached < reached.max(axis=0) - 0.01).sum(axis=1)
        cells = zip(missed, seconds / seconds[0], strict=True)
        columns.append([name, *(f"{count}, {ratio:.1f}" for count, ratio in cells)])
    print(
        f"\n{title}, {len(tables)} tables: optima missed, and time over the default's"
    )
    print(format_table(list(zip(*columns, strict=True))), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--laws", nargs="+", default=["sn", "sni-t", "msn", "ssmn-t"])
    names = parser.parse_args().laws
    short = [X for _, X in real_tables(400, 4)]
    long = [X for _, X in real_tables(20_000, 4) if len(X) > 2500]
    compare("400 rows", density, STARTS, names, short)
    compare("Over 2,500 rows", density, SAMPLES, names, long)
    compare("Two components, 400 rows", mixture, CLUSTERINGS, names[:1], short)


if __name__ == "__main__":
    main()

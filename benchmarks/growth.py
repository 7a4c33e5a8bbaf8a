"""Time and extra memory at ten times the rows, and at three times the columns."""

import time
import warnings
from functools import partial

from skewlearn import SkewDiscriminantCV, SkewMixture, SNIDensity
from skewlearn._text import format_table

from .data import simulate_clusters
from .peers import peak_bytes

N_CLUSTERS = 4
SHAPES = (20_000, 10), (200_000, 10), (20_000, 30)
MODELS = SkewMixture(SNIDensity(), N_CLUSTERS), SkewDiscriminantCV()


def main() -> None:
    warnings.simplefilter("error")
    cells = [["rows x columns", "input", *(type(model).__name__ for model in MODELS)]]
    for shape in SHAPES:
        X, y = simulate_clusters(*shape, N_CLUSTERS)
        cells.append(["{:,} x {}".format(*shape), f"{X.nbytes / 2**20:.1f} MiB"])
        for model in MODELS:
            fit = partial(model.fit, X, y)
            memory, start = peak_bytes(fit) / 2**20, time.perf_counter()
            fit()
            cells[-1].append(f"{time.perf_counter() - start:.2f} s, {memory:.0f} MiB")
    print(format_table(cells))


if __name__ == "__main__":
    main()

"""Fit more rows than a local Dask cluster's memory holds; count passes and traffic."""

import argparse
import pickle
import tempfile
import time
from unittest import mock

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

from skewlearn import SkewNormalDensity, SNIDensity
from skewlearn._fitting.data.dask_rows import DaskRows
from skewlearn.distributions import SkewT

N_COLUMNS, CHUNK_ROWS, N_WORKERS = 5, 500_000, 2


def read_chunk(folder: str, block_id: tuple[int, int]) -> np.ndarray:
    return np.load(f"{folder}/{block_id[0]}.npy")


def write_chunks(folder: str, nu: float, n_chunks: int) -> da.Array:
    identity = np.eye(N_COLUMNS)
    law = SkewT(np.zeros(N_COLUMNS), identity, 4 * identity[0], nu)
    for chunk in range(n_chunks):
        np.save(f"{folder}/{chunk}.npy", law.rvs(CHUNK_ROWS, chunk))
    chunks = (CHUNK_ROWS,) * n_chunks, (N_COLUMNS,)
    return da.map_blocks(read_chunk, folder, chunks=chunks, meta=np.empty((0, 0)))


def spy_on(name: str, sizes: list):
    """Record the pickled size of the argument and result of each pass of one kind."""
    method = getattr(DaskRows, name)

    def spy(rows, argument):
        result = method(rows, argument)
        sizes.append([len(pickle.dumps(part)) for part in (argument, result)])
        return result

    return mock.patch.object(DaskRows, name, spy)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chunks", type=int, default=80)
    parser.add_argument("--worker-bytes", type=float, default=6e8)
    arguments = parser.parse_args()
    limit = int(arguments.worker_bytes)
    with (
        LocalCluster(
            n_workers=N_WORKERS,
            threads_per_worker=1,
            memory_limit=limit,
            host="127.0.0.1",
            dashboard_address=None,
        ) as cluster,
        Client(cluster),
        tempfile.TemporaryDirectory() as folder,
    ):
        for model, nu in ((SkewNormalDensity(), np.inf), (SNIDensity(), 5.0)):
            X = write_chunks(folder, nu, arguments.chunks)
            sums, samples = [], []
            with spy_on("total", sums), spy_on("_gather", samples):
                start = time.perf_counter()
                model.fit(X)
                seconds = time.perf_counter() - start
            fetched = [size for _, size in samples]
            sent, returned = np.max(sums, axis=0)
            print(
                f"{model}: {len(X):,} rows, {X.nbytes / 1e9:.1f} GB on "
                f"{N_WORKERS * limit / 1e9:.1f} GB of workers, {seconds:.1f} s, "
                f"alpha* {model.distribution_.alpha_star:.3f}\n  1 pass to count, "
                f"{len(fetched)} to sample ({sum(fetched) / 1e6:.1f} MB), {len(sums)} "
                f"to sum (at most {sent} bytes to a chunk and {returned} back)"
            )


if __name__ == "__main__":
    main()

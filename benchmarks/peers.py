"""One adapter for each fitter: rows in, and seconds, bytes and log-likelihood out."""

import importlib.util
import shutil
import subprocess
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy import stats

from skewlearn import SkewNormalDensity, SNIDensity


@dataclass(frozen=True)
class Measurement:
    seconds: float
    peak_bytes: float
    log_likelihood: float
    note: str = ""


def median_time(function: Callable[[], object], budget: float = 0.5) -> float:
    """Return the median time of as many calls as fit in ``budget`` seconds."""
    times: list[float] = []
    while sum(times) < budget:
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def peak_bytes(function: Callable[[], object]) -> int:
    """Return the most memory that a call holds at once."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _measure(fit: Callable, log_likelihood: Callable, X: np.ndarray) -> Measurement:
    start = time.perf_counter()
    result = fit(X)
    seconds = time.perf_counter() - start
    memory = np.nan
    if seconds < 3:  # tracing would take a slow peer far longer again
        seconds, memory = median_time(partial(fit, X)), peak_bytes(partial(fit, X))
    note = "penalised" if getattr(result, "penalty_", 0) else ""
    return Measurement(seconds, memory, float(log_likelihood(result, X)), note)


def ours(model: str, X: np.ndarray) -> Measurement:
    density = SkewNormalDensity if model == "skew-normal" else SNIDensity
    return _measure(
        lambda X: density().fit(X), lambda fitted, X: fitted.score_samples(X).sum(), X
    )


def scipy_skewnorm(model: str, X: np.ndarray) -> Measurement:
    law = stats.skewnorm
    return _measure(law.fit, lambda found, x: law.logpdf(x, *found).sum(), X[:, 0])


def skewt_scipy(model: str, X: np.ndarray) -> Measurement:
    from skewt_scipy.skewt import skewt

    return _measure(skewt.fit, lambda found, x: skewt.logpdf(x, *found).sum(), X[:, 0])


def mvem(model: str, X: np.ndarray) -> Measurement:
    from mvem.stats import multivariate_skewnorm as law

    return _measure(law.fit, lambda found, X: law.loglike(X, *found), X)


_R_PROGRAM = """
suppressMessages(library(sn))
args <- commandArgs(TRUE)
values <- readBin(args[1], "double", file.size(args[1]) / 8)
y <- matrix(values, ncol = as.integer(args[2]), byrow = TRUE)
x <- matrix(1, nrow(y), 1)
fit <- function() suppressWarnings({call})
invisible(sn::dsn(0))
before <- sum(gc(reset = TRUE)[, 2])
clock <- function() {
  start <- Sys.time()
  result <<- fit()
  as.numeric(Sys.time() - start, units = "secs")
}
times <- clock()
megabytes <- sum(gc()[, 6]) - before
if (times < 1) { times <- clock(); while (sum(times) < 0.5) times <- c(times, clock()) }
cat(median(times), megabytes * 2^20, sprintf("%.9f", result$logL))
"""


def r_sn(call: str, model: str, X: np.ndarray) -> Measurement:
    """Time one of sn's bare fitters inside R, without start-up or data transfer."""
    with tempfile.TemporaryDirectory() as folder:
        data, program = Path(folder, "rows.bin"), Path(folder, "fit.R")
        np.ascontiguousarray(X, float).tofile(data)
        program.write_text(_R_PROGRAM.replace("{call}", call))
        command = ["Rscript", str(program), str(data), str(X.shape[1])]
        output = subprocess.run(command, capture_output=True, text=True, check=True)
    return Measurement(*map(float, output.stdout.split()))


@cache
def _has_sn() -> bool:
    command = ["Rscript", "-e", "library(sn)"]
    found = shutil.which("Rscript") is not None
    return found and subprocess.run(command, capture_output=True).returncode == 0


@dataclass(frozen=True)
class Peer:
    name: str
    model: str
    run: Callable[[str, np.ndarray], Measurement]
    module: str = ""  # the Python package it needs; R's sn if empty
    univariate: bool = False

    def is_installed(self) -> bool:
        return bool(importlib.util.find_spec(self.module)) if self.module else _has_sn()

    def measure(self, X: np.ndarray) -> Measurement:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a peer's own warnings are not under test
            return self.run(self.model, X)


PEERS = [
    Peer("R sn msn.mle", "skew-normal", partial(r_sn, "msn.mle(x, y)")),
    Peer("R sn msn.mple", "skew-normal", partial(r_sn, "msn.mple(x, y)")),
    Peer("R sn sn.mple", "skew-normal", partial(r_sn, "sn.mple(x, y[, 1])"), "", True),
    Peer("scipy skewnorm", "skew-normal", scipy_skewnorm, "scipy", True),
    Peer("mvem", "skew-normal", mvem, "mvem"),
    Peer("R sn mst.mple", "skew-t", partial(r_sn, "mst.mple(x, y)")),
    Peer("R sn st.mple", "skew-t", partial(r_sn, "st.mple(x, y[, 1])"), "", True),
    Peer("skewt-scipy", "skew-t", skewt_scipy, "skewt_scipy", True),
]

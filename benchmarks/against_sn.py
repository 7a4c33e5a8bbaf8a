"""Plain maximum likelihood beside R's sn, on 400 × 4 of each real table."""

import subprocess
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from skewlearn import SkewNormalDensity, SNIDensity

from .real_tables import real_tables

LEVEL = 0.01
MODELS = {"msn.mle": SkewNormalDensity(penalty=0), "mst.mple": SNIDensity(penalty=0)}
# For each file it prints the log-likelihood, alpha* and nu.
_PROGRAM = """
suppressMessages(library(sn))
args <- commandArgs(TRUE)
for (path in args[-1]) {
  y <- as.matrix(read.table(path))
  fit <- try(suppressWarnings(get(args[1])(matrix(1, nrow(y), 1), y)), silent = TRUE)
  if (inherits(fit, "try-error")) { cat("nan nan nan\\n"); next }
  dp <- fit$dp
  size <- sqrt(drop(dp$alpha %*% cov2cor(dp$Omega) %*% dp$alpha))
  cat(sprintf("%.6f", c(fit$logL, size, if (is.null(dp$nu)) Inf else dp$nu)), "\\n")
}
"""


def fit_in_r(function: str, tables: list[np.ndarray]) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "fit.R")
        program.write_text(_PROGRAM)
        paths = [Path(folder, f"{number}.txt") for number in range(len(tables))]
        for path, X in zip(paths, tables, strict=True):
            np.savetxt(path, X)
        command = ["Rscript", program, function, *paths]
        output = subprocess.run(command, capture_output=True, text=True, check=True)
    return np.array(output.stdout.split(), float).reshape(-1, 3)


def cause_of_loss(fit, n_rows: int, alpha_star: float, nu: float) -> str:
    if any("held" in note or "prior" in note for note in fit.notes_):
        return f"ties: we refuse the spike that R reaches, with nu = {nu:.2g}"
    if alpha_star > n_rows:
        return "R found a higher place on the boundary"
    return f"R found a higher interior optimum, at alpha* = {alpha_star:.3g}"


def main() -> None:
    tables = list(real_tables(400, 4))
    warnings.simplefilter("ignore")  # most of these fits end on the boundary
    for function, density in MODELS.items():
        tally: Counter[str] = Counter()
        peers = fit_in_r(function, [X for _, X in tables])
        for (name, X), (theirs, *shape) in zip(tables, peers, strict=True):
            lead = density.fit(X).log_likelihood_ - theirs
            if lead < -LEVEL:
                print(f"  {name}: {lead:.2f}; {cause_of_loss(density, len(X), *shape)}")
            verdict = "below" if lead < -LEVEL else "above" if lead > LEVEL else "level"
            tally[verdict if np.isfinite(theirs) else "R failed"] += 1
        print(
            f"{density} against {function}: {dict(sorted(tally.items()))}", flush=True
        )


if __name__ == "__main__":
    main()

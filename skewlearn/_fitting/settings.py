"""The options of a fit, and its report."""

from dataclasses import dataclass

from .._typing import Array, Seed
from .outcome import Outcome as Outcome
from .outcome import Status


@dataclass(frozen=True)
class Settings:
    """The options that every model shares; None stands for "auto"."""

    penalty: float | None = None
    em: bool = False
    n_init: int | None = None
    reg_covar: float = 1e-9
    tol: float = 1e-6
    max_iter: int = 1000
    random_state: Seed = None
    verbose: int = 0

    def report(self, level: int, message: str) -> None:
        """Print progress, if asked to."""
        if self.verbose >= level:
            print("  " * (level - 1) + message)

    def report_step(self, value: float, gain: float) -> None:
        """Print an iteration, if asked to."""
        if self.verbose > 1:
            self.report(2, f"objective {value:.6f}, promised gain {gain:.2g}")


@dataclass(frozen=True)
class Report:
    """How a fit went, in the caller's units."""

    log_likelihood: float
    n_parameters: int
    constant_columns: list[int]
    collinear_columns: list[int]
    status: Status = Status.CONVERGED
    n_iter: int = 1
    boundary: bool = False
    penalty: float = 0.0
    trace: Array | tuple[()] = ()
    remedy: str = ""  # what was done about an unbounded likelihood, in words

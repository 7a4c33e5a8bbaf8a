"""The imputer's default density: the average of several short EM runs."""

from typing import Any

from ..._fitting.data.rows import Rows
from ..._fitting.search.averaging import AVERAGED_NU, fit_averaged
from ..._fitting.search.report import FitResult
from ..._fitting.settings import Settings
from ..density.estimators import SNIDensity
from ..mixture.estimator import SkewMixture
from ..mixture.specification import MixtureSpecification


class _AveragedSpecification(MixtureSpecification):
    @property
    def counts(self) -> list[int]:
        return [1]

    def solve(self, rows: Rows, settings: Settings, start: Any) -> FitResult:
        return fit_averaged(rows, settings)


class _AveragedMixture(SkewMixture):
    """The average of EM fits of growing size; it ignores ``n_components``."""

    _specification = _AveragedSpecification


def default_density() -> SkewMixture:
    """Return the imputer's default density, unfitted."""
    law = SNIDensity(nu=AVERAGED_NU, fixed={"alpha": 0}, shrinkage="auto", warp=True)
    return _AveragedMixture(law)

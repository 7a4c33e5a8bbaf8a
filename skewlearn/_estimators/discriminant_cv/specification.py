"""The options of SkewDiscriminantCV, and the search that they ask for."""

import inspect
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from ..._fitting.data.memory import check_memory, check_search
from ..._fitting.data.rows import Block, Rows
from ..._fitting.data.threads import thread_pool
from ..._fitting.settings import Settings
from ..._input.folds import Folds, check_folds, is_count
from ..._input.options import check_jobs, check_verbose, is_auto
from ..._input.schema.cycles import Cycles
from ..._input.table import Table
from ..._random import check_seed, make_generator
from ..._typing import Array
from ..classes import ClassesSpecification
from ..density.estimators import SNIDensity
from ..fit import Fit
from ..fit_warnings import as_warnings, in_coverage
from ..mixture.estimator import SkewMixture
from .blending import MOST_ROWS, corrected, has_enough_rows
from .fit import TemperedFit
from .grid_search import Choice, Grid, Trial
from .log_loss import Calibration, HeldOutLoss
from .relevance import relevant_cycles
from .routing import Arguments
from .row_splits import RowSplits
from .rule import TemperedRule
from .sample_splits import (
    MANY_CLASSES,
    SAMPLE_ROWS,
    Split,
    choice_sample,
    sample_splits,
    with_affordable_tests,
)
from .scoring import FoldScorer, missing_class_warnings
from .selection import ClassFit, Selection, select

# On fewer rows, threads would only queue for the GIL.
_THREADED_ROWS = 1000
# The density's options that the classifier uses. Any other gets a warning if set.
_USED = {"density", "n_components", "family", "nu", "gamma", "fixed", "shrinkage"}
_USED |= {"warp", "support", "limits", "random_state", "n_jobs", "verbose"}


class CVSpecification(ClassesSpecification):
    """Class mixtures that EM fits, with options that are chosen on folds."""

    default_density = SNIDensity

    def check_options(self) -> Settings:
        options = self.options
        check_folds(options.cv)
        if not (options.correction is None or is_auto(options.correction)):
            raise ValueError(
                f'correction must be "auto" or None; got {options.correction!r}.'
            )
        settings, seed = super().check_options(), check_seed(options.random_state)
        if settings.fixed.pins_shape or settings.fixed.location is not None:
            raise ValueError(
                "SkewDiscriminantCV fits its classes by EM, so only "
                'fixed={"alpha": 0} applies. Use SkewDiscriminant for the rest.'
            )
        return replace(
            settings,
            warm_start=False,
            seed=settings.seed if seed is None else seed,
            n_jobs=check_jobs(options.n_jobs) or settings.n_jobs,
            verbose=check_verbose(options.verbose) or settings.verbose,
        )

    def check_size(self, table: Table) -> None:
        """Leave the check to `fit_classes`, as counting the classes may take a pass."""

    @cached_property
    def tails(self) -> list[dict[str, float]]:
        """The values to try for the tail parameters that the density leaves open."""
        radial, free = self.settings.family.radial, self.settings.free
        names = [parameter.name for parameter in radial.parameters]
        tried = (
            tuple(compress(zip(names, tail, strict=True), free))
            for tail in radial.ladder or radial.starts
        )
        return [dict(tail) for tail in dict.fromkeys(tried)]

    @cached_property
    def tail_specifications(self) -> list[Any]:
        """The density's specification at each of the `tails`."""
        return [self.inner.with_density(**tail) for tail in self.tails]

    @property
    def _width(self) -> tuple[int, int]:
        """The number of numeric columns, and of the levels of all the others."""
        if (n_levels := self.schema.n_levels) is None:
            return len(self.schema), 0
        return int(np.sum(n_levels == 0)), int(n_levels.sum())

    def grid(self) -> Grid:
        """Return the grid, with one value for each option that the density fixes."""
        settings, counts = self.settings, getattr(self.inner, "counts", None)
        given: dict[str, Any] = {
            "counts": counts,
            "tries_every_count": bool(counts),
            "amounts": settings.shrinkage and [settings.shrinkage],
            "warps": settings.warp and [True],
            "skewnesses": settings.symmetric and [0.0],
        }
        families = [each.check_options().family for each in self.tail_specifications]
        return Grid(families, **{name: value for name, value in given.items() if value})

    def params(self, choice: Choice, calibration: Calibration) -> dict[str, Any]:
        """Name the options at a point of the grid."""
        options = choice._asdict()
        options["temperature"], options["discount"] = calibration
        return self.tails[options.pop("tail")] | options

    def _log(self, level: int, trial: Trial) -> None:
        params = self.params(trial.choice, trial.calibration)
        options = (f"{name}={value:.3g}" for name, value in params.items())
        self.settings.log(level, f"{', '.join(options)}: score {trial.score:.4f}")

    def _unused_options(self) -> Iterator[Warning]:
        """Warn of the density's options that were set, but have no effect on EM."""
        densities = [self.density]
        if isinstance(self.density, SkewMixture) and self.density.density is not None:
            densities.append(self.density.density)
        unused = [
            name
            for density in densities
            for name, parameter in inspect.signature(type(density)).parameters.items()
            if name not in _USED
            and (np.ndim(value := getattr(density, name)) or value != parameter.default)
        ]
        if unused:
            yield UserWarning(
                "SkewDiscriminantCV fits its classes by EM, so it ignores the "
                f"density's {', '.join(dict.fromkeys(unused))}. Leave such options at "
                "their defaults, or use SkewDiscriminant."
            )

    def fit_classes(
        self,
        table: Table,
        weights: Array,
        earlier: Any,
        arguments: Arguments | None = None,
        scorer: FoldScorer | None = None,
    ) -> Fit:
        """Search the grid by the ``scorer``, or else the log-loss; fit the best."""
        settings, count, (dim, _) = self.settings, len(weights), self._width
        check_memory(
            int(dim * count**0.5), f"A fit of {count} classes in {dim} columns"
        )
        arguments = arguments or Arguments(table.X, table.y, {}, None)
        with table.rows(self.block, settings) as rows:
            empty = rows.empty_columns
            sample = choice_sample(table, rows, self.classes, weights, settings)
            selection, splits, warnings = self._select(
                table, sample, weights, empty, arguments, scorer
            )
            best = selection.fit(sample, rows if rows.n_stored > SAMPLE_ROWS else None)
            fit = TemperedFit.of(self, best)
            # Boosting grows trees for every class, so it cannot take very many.
            if self.options.correction and count <= MANY_CLASSES:
                is_random = is_count(self.options.cv) and not arguments.split
                fit = self._corrected(fit, selection, splits, rows, is_random)
        result = replace(
            fit.result,
            log_likelihood=fit.totals(table)[0],
            n_parameters=fit.result.n_parameters + selection.n_warp_parameters,
        )
        warnings += self._unused_options()
        warnings += as_warnings(in_coverage(rows.coverage, self.schema.names))
        fit = replace(fit, trials=selection.trials, best_score=selection.best.score)
        return replace(fit, result=result, empty=empty, warnings=warnings)

    def _corrected(
        self,
        fit: TemperedFit,
        selection: Selection,
        splits: list[Split],
        rows: Rows,
        is_random: bool,
    ) -> TemperedFit:
        """Try a correction, given enough rows or a cycle that tells the class."""

        def rule_of(k: int) -> TemperedRule:
            return TemperedFit.of(self, selection.fold_fit(k)).tempered(self.priors)

        sample = rows.sample(MOST_ROWS)
        cycles = Cycles.of(self.schema, sample.response)
        if not has_enough_rows(sample, self.schema.n_levels):
            cycles = relevant_cycles(sample, cycles)
            if not len(cycles.columns):
                return fit
        seed = int(make_generator(self.settings.seed).integers(2**31))
        plain = fit.tempered(self.priors)
        rule = corrected(plain, rule_of, splits, sample, cycles, is_random, seed)
        return replace(
            fit, correction=rule.correction, blend=rule.blend, discount=rule.discount
        )

    def _select(
        self,
        table: Table,
        sample: Block,
        weights: Array,
        empty: list[int],
        arguments: Arguments,
        scorer: FoldScorer | None,
    ) -> tuple[Selection, list[Split], list[Warning]]:
        """Split the rows, and search the grid."""
        settings, folds = self.settings, Folds(self.options.cv, self.settings.seed)
        priors = None if self.options.priors is None else self.priors
        if is_quick := is_count(folds.cv) and not (scorer or arguments.split):
            splits = sample_splits(folds, sample, weights, self.priors, settings)
        else:
            needed = arguments if scorer else arguments._replace(score=None)
            row_splits = RowSplits(table, needed, self.classes)
            splits = row_splits.splits(folds, sample, priors, settings)
        check_search(len(splits), len(weights), *self._width)
        splits = with_affordable_tests(splits, len(weights))

        def score(split: Split, fit: ClassFit) -> float:
            assert scorer and split.held_out
            classes, labels = self.classes[split.classes], split.held_out.labels
            of_fold = replace(self, labels=labels, classes=classes, priors=split.priors)
            fitted = TemperedFit.of(self, fit)
            fitted = replace(fitted, specification=of_fold, empty=empty)
            return scorer(fitted, split.held_out)

        loss = HeldOutLoss(splits, len(weights), priors, sample.counts.sum())
        n_rows, dim = sample.response.shape
        grid, metric = self.grid(), score if scorer else None
        with thread_pool(settings.n_jobs, n_rows, dim, _THREADED_ROWS) as pool:
            each = pool.map if pool else map
            selection = select(
                grid, sample, settings, splits, loss, metric, each, self._log, is_quick
            )
        if scorer:
            return selection, splits, list(scorer.warnings(selection.trials))
        return selection, splits, list(missing_class_warnings(splits))

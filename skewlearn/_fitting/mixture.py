"""Fit a finite mixture: starts from clusterings, then one joint climb from each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from sklearn.cluster import kmeans_plusplus

from .._families import Family
from .._random import make_generator
from .._typing import Array
from .em import iterate
from .frame import Direct, Frame, build_frame
from .likelihood import FreeTail
from .linear import fit_linear
from .mixture_likelihood import MixtureLikelihood, MixturePoint
from .newton import Evaluation, maximize
from .outcome import Outcome, Status, best_of, climb_in_legs
from .point import Point
from .policy import apply_boundary_policy
from .rows import Rows, Sample, View, sample_view, view
from .settings import Report, Settings
from .starts import Screening, starting_families, whitening

_SAMPLE_ROWS = 4000
_DEFAULT_STARTS = 6
_BOUNDARY_SLANT = 1000.0
_EM_SLANT = 40.0


@dataclass(frozen=True)
class MixtureFit:
    """The weights and components found, and how."""

    weights: Array
    components: list[Direct]
    report: Report


def _clusters(points: Array, weights: Array, count: int, seed: int) -> Array:
    """Label the rows by a few rounds of k-means; ties may leave a cluster empty."""
    centres, _ = kmeans_plusplus(
        points, count, sample_weight=weights, random_state=seed
    )
    for _ in range(8):
        labels = ((centres**2).sum(axis=1) - 2.0 * points @ centres.T).argmin(axis=1)
        members = (labels == np.arange(count)[:, None]) * weights + 1e-12
        centres = members @ points / members.sum(axis=1, keepdims=True)
    return labels


@dataclass
class _Search:
    """Finds the best mixture, in the coordinates of ``frame``, for any penalty."""

    rows: Rows
    frame: Frame
    family: Family
    tail: FreeTail
    settings: Settings
    n_components: int
    shared_tail: bool
    prior: bool = False

    @cached_property
    def sample(self) -> Sample:
        size = max(_SAMPLE_ROWS, 50 * self.n_components * self.frame.dim)
        return sample_view(self.rows, self.frame.origin, self.frame.matrix, size)

    @cached_property
    def starts(self) -> list[MixturePoint]:
        sample, frame, seed = self.sample, self.frame, self.settings.random_state
        rng = make_generator(0 if seed is None else seed)
        weights = np.ones(sample.size) if sample.weights is None else sample.weights
        whitened = sample.values[1:].T
        # Whitening shrinks the direction that parts the clusters, so try both metrics.
        columns = whitened @ np.linalg.pinv(frame.matrix[1:, 1:] * frame.scales).T
        smoothed = replace(self.family, radial=self.family.radial.smoothed()[0])
        families = starting_families(smoothed, self.tail, frame.reach)
        starts, seen = [], set()
        for number in range(self.settings.n_init or _DEFAULT_STARTS):
            points = np.clip(whitened if number % 3 == 2 else columns, -4.0, 4.0)
            labels = _clusters(
                points, weights, self.n_components, int(rng.integers(2**31))
            )
            # Start the same clusters again with slight skewness, then with other tails.
            _, firsts, codes = np.unique(labels, return_index=True, return_inverse=True)
            repeat = 0
            while (key := (firsts[codes].tobytes(), repeat)) in seen:
                repeat += 1
            seen.add(key)
            if repeat < 2 * len(families):
                family = families[repeat // 2]
                starts.append(
                    self._start(labels, weights, family, slight=repeat % 2 == 1)
                )
        return starts

    def _start(
        self, labels: Array, weights: Array, family: Family, slight: bool
    ) -> MixturePoint:
        masses, components = [], []
        for k in range(self.n_components):
            own = weights[labels == k]
            values = self.sample.values[:, labels == k]
            masses.append(own.sum() + 1.0)
            if len(own) < 2 * self.frame.dim + 4 or np.linalg.matrix_rank(values) < len(
                values
            ):
                centre = values[1:] @ own / max(own.sum(), 1e-300)
                matrix = 3.0 * np.column_stack([-centre, np.eye(self.frame.dim)])
                components.append(Point(family, matrix, 0.5))
                continue
            cluster = Sample(values, own / own.mean(), len(own))
            matrix = whitening(cluster)
            screening = Screening(cluster.mapped(matrix), 1, [family], robust=True)
            point = screening.starts(1e3 if slight else 1.0)[0][0]
            components.append(replace(point, matrix=point.matrix @ matrix))
        return MixturePoint(np.array(masses) / sum(masses), tuple(components))

    def __call__(self, penalty: float, finish: bool) -> Outcome[MixturePoint]:
        penalty = self.rows.scaled_penalty(penalty)
        share = penalty * (self.sample.size / self.rows.size)
        outcomes = []
        for number, start in enumerate(self.starts, 1):
            outcomes.append(self._climb(start, self.sample, share, finish))
            self.settings.report(1, f"Start {number} {outcomes[-1].status.value}")
        best = best_of(outcomes)
        data: View = self.sample
        if data.size < self.rows.size and best.status is not Status.COLLAPSED:
            data = self.frame.view(self.rows)
            calmed = [
                replace(part, slant=min(part.slant, 30.0))
                for part in best.point.components
            ]
            best = self._climb(
                MixturePoint(best.point.weights, tuple(calmed)), data, penalty, finish
            )
        if best.status is Status.COLLAPSED and not self.prior:
            self.prior = True
            return self(penalty * self.rows.unit, finish)
        if best.status is Status.BOUNDARY and not finish:
            return best
        return self._sharpen(best, data, penalty)

    def _climb(
        self, start: MixturePoint, data: View, penalty: float, finish: bool = True
    ) -> Outcome[MixturePoint]:
        def collapsed(end: MixturePoint) -> bool:
            pairs = zip(end.components, start.components, strict=True)
            return not self.prior and any(
                now.collapsed_from(then) for now, then in pairs
            )

        leg = partial(self._leg, data, penalty, finish)
        return climb_in_legs(leg, start, self.settings.max_iter, collapsed)

    def _leg(
        self,
        data: View,
        penalty: float,
        finish: bool,
        start: MixturePoint,
        max_iter: int,
    ) -> Outcome[MixturePoint]:
        """Climb, holding each α* once it is large enough to call infinite."""
        slants = np.array([part.slant for part in start.components])
        held = np.flatnonzero(slants >= _BOUNDARY_SLANT).tolist()
        settings = self.settings
        # EM only creeps towards the boundary, so Newton's method takes over near it.
        use_em = settings.em and not self.prior and slants.max() < _EM_SLANT
        objective = MixtureLikelihood(
            start,
            data,
            self.tail,
            penalty,
            shared_tail=self.shared_tail,
            prior=self.prior,
            held=held,
            regular=use_em,
        )
        fewest = 0.0 if self.prior else (self.frame.dim + 1.5) / data.size
        longest = _EM_SLANT if use_em else _BOUNDARY_SLANT

        def monitor(x: Array, here: Evaluation, gain: float) -> Status | None:
            settings.report_step(here.value, gain)
            weights = objective.weights(x)
            if weights.min() < fewest:
                return Status.COLLAPSED
            slants = np.array([part.slant(own) for part, own in objective.each(x)])
            # No sample of this size could tell a longer slant from an infinite one.
            if not finish and np.any(slants > 50.0 + weights * data.size / 2):
                return Status.BOUNDARY
            drifted = x is not objective.start and (
                slants.max() > longest
                or any(part.drifted(own) for part, own in objective.each(x))
            )
            return Status.DRIFTED if drifted else None

        if use_em:
            end = iterate(
                objective,
                objective.em_update,
                objective.tail_part,
                settings.tol,
                max_iter,
                monitor,
            )
        else:
            end = maximize(objective, settings.tol, max_iter, monitor)
        on_boundary = held and end.status is Status.CONVERGED
        status = Status.BOUNDARY if on_boundary else end.status
        return replace(end, status=status).at(objective.point)

    def _sharpen(
        self, outcome: Outcome[MixturePoint], data: View, penalty: float
    ) -> Outcome[MixturePoint]:
        """Follow the optimum as a smoothed kernel returns to the true one."""
        newton = replace(self, settings=replace(self.settings, em=False))
        for radial in self.family.radial.smoothed()[1:]:
            components = tuple(
                part.with_radial(radial) for part in outcome.point.components
            )
            closer = newton._climb(
                MixturePoint(outcome.point.weights, components), data, penalty
            )
            if closer.status is not Status.COLLAPSED:
                outcome = replace(outcome, point=closer.point, value=closer.value)
        return outcome


@np.errstate(all="ignore")
def fit_mixture(
    rows: Rows,
    family: Family,
    free: Sequence[bool],
    settings: Settings,
    *,
    n_components: int,
    shared_tail: bool,
    flat_scales: Array | None = None,
) -> MixtureFit:
    """Maximise the likelihood of a mixture under the boundary policy."""
    robust = bool(family.radial.parameters)
    frame = build_frame(
        rows,
        intercept=True,
        robust=robust,
        reg_covar=settings.reg_covar,
        flat_scales=flat_scales,
    )
    dim = frame.n_responses
    n_parameters = n_components * (dim * (dim + 5) // 2 + 1) - 1
    n_parameters += sum(free) * (1 if shared_tail else n_components)
    if n_components == 1 or frame.dim == 0 or rows.size < n_components:
        single = fit_linear(
            rows, family, free, replace(settings, n_init=None), flat_scales=flat_scales
        )
        remedy = (
            "all components are the same" if n_components > 1 else single.report.remedy
        )
        report = replace(single.report, n_parameters=n_parameters, remedy=remedy)
        return MixtureFit(
            np.full(n_components, 1 / n_components),
            [single.direct] * n_components,
            report,
        )
    settings = replace(settings, tol=rows.scaled_tolerance(settings.tol))
    tail = FreeTail.of(family, free, frame.reach)
    search = _Search(rows, frame, family, tail, settings, n_components, shared_tail)
    decision = apply_boundary_policy(search, settings, dim)
    if search.prior:
        remedy = "a weak prior keeps every component wide; try fewer components"
        decision = replace(decision, remedy=remedy)
    outcome = decision.outcome
    points = [part.with_radial(family.radial) for part in outcome.point.components]
    components = [frame.to_direct(point) for point in points]
    order = np.argsort([direct.location[0] for direct in components], kind="stable")
    value = _total(rows, frame, outcome.point.weights, points)
    report = decision.report(rows, frame, value, frame.log_det(), n_parameters)
    return MixtureFit(
        outcome.point.weights[order], [components[k] for k in order], report
    )


def _total(rows: Rows, frame: Frame, weights: Array, points: list[Point]) -> float:
    """Return the plain log-likelihood in the frame, the flat directions included."""
    n_flat = len(frame.flat)
    padded = []
    for point in points:
        matrix = np.eye(frame.n_responses, frame.n_responses + 1, 1)
        matrix[n_flat:] = np.insert(point.matrix, [1] * n_flat, 0.0, axis=1)
        padded.append(replace(point, matrix=matrix))
    data = view(
        rows, frame.origin, np.insert(frame.matrix, [1] * n_flat, frame.flat, axis=0)
    )
    objective = MixtureLikelihood(
        MixturePoint(weights, tuple(padded)), data, FreeTail(), 0.0, shared_tail=True
    )
    return objective(objective.start, 0).value

"""Rows in Dask chunks. Only totals and a bounded sample leave the workers."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._optional import require
from ..._typing import Array
from .rows import Block, LocalRows, Rows, Totals, WeightSummary, accumulate, strata

_RESERVOIR = 20_000
_FAN_IN = 32


def _chunk_total(
    function: Callable[[Block], Totals], block: Block, unit: float
) -> Totals:
    block = block.in_weight_unit(unit)
    return accumulate(map(function, block.pieces(block.block_size())))


def _survey(block: Block) -> tuple[float, ...]:
    has_gaps = block.has_gaps and block.with_weight().has_gaps
    return *WeightSummary.of(block), has_gaps, has_gaps and block.bounds is not None


def _chunk_rows(block: Block, positions: Array | None) -> Block:
    return block.with_weight() if positions is None else block.at(positions)


def _concatenate(blocks: list[Block]) -> Block:
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(block, name) for block in blocks])
        for name, part in vars(blocks[0]).items()
        if isinstance(part, np.ndarray)
    }
    return replace(blocks[0], **joined)


class DaskRows(Rows):
    """Rows in delayed blocks, which each pass recomputes unless they are persisted."""

    def __init__(self, chunks: list[Any]) -> None:
        self.dask = require("dask", "dask")
        self.delay = self.dask.delayed
        surveys = np.array(self.dask.compute(*map(self.delay(_survey), chunks)))
        occupied = np.flatnonzero(surveys[:, 0])
        self.chunks = [chunks[k] for k in occupied]
        counts, self.masses, typical, gaps, censored = surveys[occupied].T
        self.has_gaps, self.is_censored = bool(gaps.any()), bool(censored.any())
        total = float(self.masses.sum())
        mean_typical = float(typical @ (self.masses / (total or 1.0)))
        summary = WeightSummary(int(counts.sum()), total, mean_typical)
        self.n_stored, self.unit = summary.n_stored, summary.unit
        self.size = total / self.unit if total else 0.0

    def total(self, function: Callable[[Block], Totals]) -> Totals:
        shared = self.delay(function, traverse=False)
        chunk_total = self.delay(_chunk_total)
        parts = [chunk_total(shared, chunk, self.unit) for chunk in self.chunks]
        while len(parts) > 1:
            groups = [parts[i : i + _FAN_IN] for i in range(0, len(parts), _FAN_IN)]
            parts = [self.delay(accumulate)(group) for group in groups]
        return parts[0].compute()

    def sample(self, size: int) -> Block:
        if min(size, self.n_stored - 1) >= _RESERVOIR:
            return self._gather(size).in_weight_unit(self.unit)
        return self._reservoir.sample(size)

    def mapped(self, function: Callable[[Block], Block]) -> "DaskRows":
        twin = copy(self)
        twin.chunks = list(map(self.delay(function), self.chunks))
        twin._reservoir = self._reservoir.mapped(function)
        return twin

    @cached_property
    def _reservoir(self) -> LocalRows:
        """A cached sample from which all small samples are drawn, to save passes."""
        block = self._gather(_RESERVOIR).in_weight_unit(self.unit)
        return LocalRows(block, sorted_up_to=0)

    def _gather(self, size: int) -> Block:
        """Compute an unweighted sample, or all rows with their weights."""
        positions: list[Array | None] = [None] * len(self.chunks)
        if size < self.n_stored:
            ends = np.cumsum(self.masses)
            targets = strata(size) * ends[-1]
            groups = np.split(targets, np.searchsorted(targets, ends[:-1]))
            positions = [
                (group - end + mass) / mass
                for group, end, mass in zip(groups, ends, self.masses, strict=True)
            ]
        fetch = self.delay(_chunk_rows)
        blocks = self.dask.compute(*map(fetch, self.chunks, positions))
        return _concatenate(list(blocks))

    def collect(self, sorted_up_to: int) -> LocalRows:
        """Load all rows into local memory."""
        return LocalRows(self._gather(self.n_stored), sorted_up_to=sorted_up_to)

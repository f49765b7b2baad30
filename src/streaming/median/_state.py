"""A stream's rows: all of them while they fit, and then strata and the rows since."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from ...core._checkpoint import stored
from ...core._inference import Uncertainty
from ...core._random import RandomState, freeze, thaw
from ...core._serial import BatchSums, dependence_doubt
from ...core._types import Floats
from ...core.kernels._jit import read_only
from ...core.kernels._vectors import norm, padded
from ...euclidean._inner_product import InnerProduct
from ...euclidean._sandwich import unit_vectors
from ...euclidean._solve import Options, solve
from ...euclidean._uncertainty import median_uncertainty
from .._stream import Batch
from ._cells import Cells
from ._equation import Equation, column_norms
from ._errors import errors_of
from ._fading import faded, still_felt
from ._kernels import widen
from ._regroup import regroup
from ._strata import Pulls, Strata, View

DEFAULT_MEMORY = 8_000_000
MOST_INFERENCE_COLUMNS = 1024
_ONES = read_only(np.ones(4096))  # the weights of every block without any
NO_MERGE = (
    "Cannot merge a stream that has a half_life: rows fade by their place in the stream, and two "
    "streams have no common order. Pass all rows to one estimator, oldest first."
)


@stored("inheritance")
@dataclass(frozen=True)
class Inheritance:
    """Rows that are known only by a plain sample, and by what their pull exceeds the sample's."""

    sample: Batch  # with each row's chance of being drawn as y
    pull: Floats

    def __add__(self, other: "Inheritance") -> "Inheritance":
        return Inheritance(Batch.join([self.sample, other.sample]), self.pull + other.pull)


@stored("stratified")
@dataclass(frozen=True)
class Stratified:
    inner: InnerProduct
    memory: int
    dependence: str
    random: RandomState
    ranges: Floats  # each column's least and largest value
    strata: Strata
    fresh: tuple[Batch, ...] = ()
    view: View | None = None
    pulls: BatchSums | None = None  # of the rows in the strata, in the stream's order
    inherited: Inheritance | None = None
    pinned: Floats | None = None  # the answer until another row comes
    half_life: float | None = None
    pull_norms: Floats | None = None  # of the rows' terms in `pulls`; None if they were not kept
    cells: Cells | None = None  # of the strata, if new rows may join them

    @classmethod
    def start(
        cls,
        p: int,
        inner: InnerProduct,
        memory: int,
        dependence: str,
        random: RandomState,
        half_life: float | None = None,
    ) -> "Stratified":
        ranges = np.array([np.full(p, np.inf), np.full(p, -np.inf)])
        pulls = BatchSums.empty(p) if p <= MOST_INFERENCE_COLUMNS and half_life is None else None
        state = cls(inner, memory, dependence, random, ranges, Strata.empty(p), pulls=pulls)
        return replace(state, half_life=half_life, pull_norms=np.zeros(p))

    @property
    def p(self) -> int:
        return self.ranges.shape[1]

    @property
    def centre(self) -> Floats | None:
        """Where a search begins. Reading the estimate does not move it, so that leaves no trace."""
        return None if self.view is None else self.view.centre

    @property
    def n_strata(self) -> int:
        """They take half of the memory, and the rows that wait to join them the other half."""
        fewest = min(128, max(32, (1 << 22) // self.p))
        return max(fewest, self.memory // (16 * (2 * self.p + 3)))

    @property
    def n_waiting(self) -> int:
        return max(2 * self.n_strata, self.memory // (16 * (self.p + 1)))

    @property
    def block_rows(self) -> int:
        return min(len(_ONES), self.n_strata // 8 * 4)

    @property
    def group(self) -> int:
        """How many rows give one entry of `pulls`."""
        return 0 if self.pulls is None else max(1, self.block_rows // 16)

    @property
    def _is_full(self) -> bool:
        held = sum([len(part.X) for part in self.fresh])
        if self.view is None and held * self.p * 8 <= self.memory:
            return False
        return held + self.block_rows > self.n_waiting

    def absorb(self, batch: Batch) -> "Stratified":
        is_plain = len(batch) <= len(_ONES) and (batch.weights == 1).all()
        weights = _ONES[: len(batch)] if is_plain else batch.weights.copy()
        part, ranges = Batch(np.array(batch.X, np.float64, order="C"), weights), padded(self.ranges)
        widen(part.X, ranges)
        fresh = (*self.fresh, part)
        if self.half_life is not None and self.view is None:
            fresh = still_felt(fresh, self.half_life)
        state = replace(self, fresh=fresh, ranges=ranges[:, : self.p], pinned=None)
        # A short block is the last, for an answer, and is better left as it is.
        return state._settled() if len(batch) == self.block_rows and state._is_full else state

    def _settled(self) -> "Stratified":
        """With all the rows in strata."""
        cells, strata, parts = self.cells, self.strata, self.fresh
        if not (cells and self.view and parts) or strata.weight_with(parts) > cells.most_weight:
            return self._settled_anew()
        rng, centre = thaw(self.random), self.view.centre
        if found := cells.fill(strata, Batch.join([*parts]), centre, self.inner, self.group, rng):
            return self._after(*found, rng)
        return replace(self._settled_anew(), cells=None)  # the next try would likely fail too

    def _settled_anew(self) -> "Stratified":
        state, parts, step = self, self.fresh, self.n_waiting // self.block_rows
        first = None if self.view or not parts else self.equation(self.items(parts)).centre(None)
        for start in range(0, len(parts), step):
            state = state._regrouped(state.items(parts[start : start + step]), first)
        if first is None or state.pulls is None:
            return state
        # A median on a row leaves the others a pull of up to that row's. It is no dependence.
        slack = 2 * max(part.weights.max() for part in parts)
        is_slack = norm(state.pulls.sums.sum(axis=0)) <= slack
        return replace(state, pulls=state.pulls.centred()) if is_slack else state

    def _regrouped(self, items: Strata, centre: Floats | None = None) -> "Stratified":
        if centre is None:
            centre = self.equation(items).centre(self.centre)
        rng = thaw(self.random)
        found = regroup(items, self.n_strata, centre, self.view, self.inner, self.group, rng)
        cells = found.cells if self.half_life is None else None
        return replace(self._after(found.strata, cells, found.pulls, rng), view=found.view)

    def _after(
        self, strata: Strata, cells: Cells | None, new: Pulls, rng: np.random.Generator
    ) -> "Stratified":
        pulls = self.pulls and self.pulls.add(new.sums)
        state = replace(self, strata=strata, cells=cells, fresh=(), random=freeze(rng))
        return replace(state, pulls=pulls, pull_norms=_joined_norms(self.pull_norms, new.norms))

    def items(self, parts: tuple[Batch, ...]) -> Strata:
        """The strata, and these next rows."""
        items = self.strata.with_rows(parts)
        return items if self.half_life is None else faded(items, self.half_life)

    def equation(self, items: Strata) -> Equation:
        if self.inherited is None:
            return Equation(items, self.inner)
        return Equation(items.with_rows((self.inherited.sample,)), self.inner, self.inherited.pull)

    def merge(self, other: "Stratified") -> "Stratified":
        if self.half_life is not None or other.half_life is not None:
            raise ValueError(NO_MERGE)
        lows, highs = zip(self.ranges, other.ranges, strict=True)
        inherited = [state.inherited for state in (self, other) if state.inherited]
        joined = replace(
            self,
            ranges=np.array([np.minimum(*lows), np.maximum(*highs)]),
            inherited=functools.reduce(Inheritance.__add__, inherited) if inherited else None,
            pinned=None,
        )
        if other.view is None:
            parts = (
                part[k : k + self.block_rows]
                for part in other.fresh
                for k in range(0, len(part), self.block_rows)
            )
            joined = replace(joined, fresh=(*self.fresh, *parts))
            return joined._settled() if joined._is_full else joined
        a, b = self._settled(), other._settled()
        pulls = a.pulls and b.pulls and a.pulls.followed_by(b.pulls)
        joined = replace(joined, fresh=(), view=a.view or b.view, pulls=pulls, random=a.random)
        joined = replace(joined, pull_norms=_joined_norms(a.pull_norms, b.pull_norms))
        return joined._regrouped(a.strata + b.strata)

    def summary(self) -> "Summary":
        return Summary(self)


def _joined_norms(a: Floats | None, b: Floats | None) -> Floats | None:
    return None if a is None or b is None else np.hypot(a, b)


class Summary:
    """The estimate at once, and its errors when they are asked for."""

    def __init__(self, state: Stratified) -> None:
        self._state, self._is_exact = state, state.view is None and state.inherited is None
        equation = self._equation()
        if state.pinned is not None:
            self.estimate = state.pinned
        elif self._is_exact:
            self.estimate = solve(equation.problem, Options(tol=1e-12)).estimate
        else:
            root = equation.root(state.centre, 1e-10)
            self.estimate = np.clip(root, *state.ranges)

    def _equation(self) -> Equation:
        """Made anew, as it holds a second copy of the rows."""
        state = self._state
        return state.equation(state.items(state.fresh))

    @functools.cached_property
    def errors(self) -> Floats:
        """Rows F such that Fᵀ·F is the covariance of the estimate about the exact median."""
        state, equation = self._state, self._equation()
        extra = np.zeros((0, state.p))
        if self._is_exact:
            pinned = None if state.pinned is None else solve(equation.problem, Options()).estimate
            return extra if pinned is None else (self.estimate - pinned)[np.newaxis]
        if state.inherited is not None:
            sample = state.inherited.sample
            sizes = sample.weights * np.sqrt(1 - sample.targets)
            extra = unit_vectors(sample.X, self.estimate, state.inner)[0] * sizes[:, np.newaxis]
        return errors_of(equation, self.estimate, extra, thaw(state.random))

    @functools.cached_property
    def uncertainty(self) -> Uncertainty | str:
        state = self._state
        if state.half_life is not None:
            return (
                "with a half_life the estimate trails a moving median by an unknown amount. "
                "For an interval, fit the rows of a steady period without it"
            )
        if state.pulls is None:
            return f"{state.p} features are too many; use AveragedGradientMedian(n_bootstrap=200)"
        equation, dependence = self._equation(), state.dependence
        if self._is_exact:
            return median_uncertainty(equation.problem, self.estimate, dependence=dependence)
        strata, pulls, norms = equation.strata, state.pulls, state.pull_norms
        for part in state.fresh:
            scores = unit_vectors(part.X, self.estimate, state.inner)[0] * part.weights[:, None]
            pulls = pulls.add(np.add.reduceat(scores, range(0, len(part), state.group)))
            norms = _joined_norms(norms, column_norms(scores))
        inclusion = strata.inclusion
        sums: Floats | None = pulls.sums / strata.weight
        if state.inherited is not None:
            inclusion[-len(state.inherited.sample) :], sums = state.inherited.sample.targets, None
        is_checked = dependence == "none" and norms is not None
        found = median_uncertainty(
            equation.problem,
            self.estimate,
            dependence=dependence,
            inclusion=inclusion,
            batch_sums=None if is_checked else sums,
        )
        if isinstance(found, str):
            return found
        # The covariance rests on the drawn rows alone.
        found = replace(found, freedom=min(found.freedom, max(strata.effective_count, 8.0)))
        whole = found.plus(self.errors)
        if not is_checked or sums is None or norms is None:
            return whole
        # Near a line a few rows make up a score's variance, and the drawn ones misjudge it. The
        # scores were taken at rough centres, whose errors look like dependence.
        roughness = whole.standard_errors / np.maximum(found.standard_errors, 1e-307)
        variances = (norms / strata.weight) ** 2
        variances *= (variances > 1e-26 * variances.max()) * np.clip(roughness, 1, 2) ** 2
        return whole.doubted(dependence_doubt(sums, variances))

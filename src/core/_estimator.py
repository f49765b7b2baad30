"""Base classes that carry out the estimator protocol."""

from abc import ABCMeta, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from ._checks import check_nan_policy
from ._status import warn
from ._types import Array, Floats
from .data._companions import check_weights
from .data._door import as_numeric, enter_together, table_rows
from .data._rows import Rows


class EstimatorBase(BaseEstimator, metaclass=ABCMeta):
    """A fit computes everything first and then calls `_commit`, so a failure changes nothing."""

    n_features_in_: int
    feature_names_in_: Array

    def _commit(self, n_features: int, names: Array | None, **fitted: Any) -> Self:
        """Replace whatever an earlier fit left."""
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)
        self.__dict__.update(fitted, n_features_in_=n_features)
        if names is not None:
            self.feature_names_in_ = names
        return self

    def _check_features(self, rows: Rows) -> None:
        """Refuse columns that differ from those of the fit in number, name or order."""
        if rows.names is not None or "feature_names_in_" in vars(self):
            _check_names(rows.names, vars(self).get("feature_names_in_"), type(self).__name__)
        if rows.p != self.n_features_in_:
            raise ValueError(
                f"X has {rows.p} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )

    def _omits_nan(self) -> bool:
        return check_nan_policy(getattr(self, "nan_policy", "raise"))

    def _nan_policy(self) -> bool | None:
        return self._omits_nan() if hasattr(self, "nan_policy") else None

    def _new_rows(self, X: Any, has_names: bool = True) -> Rows:
        """Rows for a fitted estimator, with the features of its fit."""
        check_is_fitted(self)
        rows = table_rows(X)
        if has_names or rows.p != self.n_features_in_:
            self._check_features(rows)
        rows.require_data()
        return rows

    def _map_rows(
        self, X: Any, function: Callable[[Array], Array], has_names: bool = True
    ) -> Array:
        """A function of each checked block of new rows, joined."""
        rows, parts = self._new_rows(X, has_names), []
        for start in rows.starts:
            block = rows.block(start)
            if not np.isfinite(block).all():
                if self._nan_policy() is None:  # then there is no answer for such a row
                    rows.refuse(start + int(np.argmin(np.isfinite(block).all(axis=1))), False)
                rows.missing(start, block, self._nan_policy())
            parts.append(function(block))
        return np.concatenate(parts)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = getattr(self, "nan_policy", None) == "omit"
        tags.input_tags.sparse = getattr(self, "space", None) is None
        return tags


def _check_names(names: Array | None, fitted: Array | None, owner: str) -> None:
    """In scikit-learn's words, which programs filter warnings by."""
    if fitted is None:
        warn(f"X has feature names, but {owner} was fitted without feature names", UserWarning)
    elif names is None:
        lack = "X does not have valid feature names"
        warn(f"{lack}, but {owner} was fitted with feature names", UserWarning)
    elif len(names) != len(fitted) or (names != fitted).any():
        lines = ["The feature names should match those that were passed during fit."]
        unseen, absent = sorted({*names} - {*fitted}), sorted({*fitted} - {*names})
        for which, found in (
            ("unseen at fit time", unseen),
            ("seen at fit time, yet now missing", absent),
        ):
            if found:
                shown = [*found[:5], *["..."] * (len(found) > 5)]
                lines += [f"Feature names {which}:", *(f"- {name}" for name in shown)]
        if len(lines) == 1:
            lines.append("Feature names must be in the same order as they were in fit.")
        raise ValueError("\n".join(lines) + "\n")


class PairedScore:
    """scikit-learn's `score` for a classifier or regressor, with X and y through the door."""

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """The accuracy of a classifier, or the R² of a regressor."""
        X, y, weights = enter_together(X, y=y, sample_weight=sample_weight)
        weights = None if weights is None else as_numeric(weights, "sample_weight")
        return super().score(X, y.labels(), weights)  # type: ignore[misc]


class MedianBase(ClassNamePrefixFeaturesOutMixin, TransformerMixin, EstimatorBase):
    """`transform` and `score`, from the distances to `estimate_`."""

    estimate_: Array

    @abstractmethod
    def _distances(self, X: Any) -> Floats: ...

    @property
    def _n_features_out(self) -> int:
        check_is_fitted(self)
        return 1

    def transform(self, X: Any) -> Floats:
        """Each row's distance to the estimate, as one column; NaN for a row that is left out."""
        check_is_fitted(self)
        return self._distances(X)[:, np.newaxis]

    def score(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Minus the weighted mean distance to the estimate, so that higher is better."""
        check_is_fitted(self)
        X, sample_weight = enter_together(X, sample_weight=sample_weight)
        return -mean_distance(self._distances(X), sample_weight)


def mean_distance(distances: Floats, sample_weight: ArrayLike | None) -> float:
    """The weighted mean over the rows that count, whose distances are not NaN."""
    weights = check_weights(sample_weight, len(distances), "sample_weight")
    shares = np.ones(len(distances)) if weights is None else weights / float(weights.max())
    counted = ~np.isnan(distances) & (shares > 0)
    if not counted.any():
        raise ValueError("X has no rows left: each has a missing value or zero weight.")
    shares = shares[counted].astype(np.float64)
    return float(np.sum(distances[counted] * (shares / shares.sum())))


def unlike_repeats(reason: str) -> dict[str, str]:
    """scikit-learn's checks that weights equal repeated rows, with why they do not apply."""
    return {f"check_sample_weight_equivalence_on_{k}_data": reason for k in ("dense", "sparse")}

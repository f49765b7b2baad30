"""Streaming logistic regression as a classifier."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit
from sklearn.base import ClassifierMixin

from ...core._estimator import PairedScore
from ...core._types import Array, Floats
from ...core.data._companions import check_labels, refuse_missing_labels
from ._base import StreamingRegression, check_target_shape


class StreamingLogisticRegression(PairedScore, ClassifierMixin, StreamingRegression):
    """Binary logistic regression on raw, badly scaled rows, in one pass or to convergence.

    A `ConvergenceWarning` names whatever makes the coefficients unreliable: separation, redundant
    columns, too few rows kept for the stream's order, or a process that lags or explodes.

    Parameters
    ----------
    method : {"auto", "newton", "asgd", "sgd"}
        "asgd" and "sgd" are the averaged and the classical process of Lalloué, Monnez and
        Albuisson (2022). "newton" maximises the likelihood, has standard errors, and takes rows
        in any order. "auto" takes it unless there is forgetting, a projection of your own, or
        more than 1,000 features.
    n_passes : int, optional
        For `fit` on an array. 1 is one pass in the given order, like `partial_fit`. Otherwise
        "newton" takes at most this many steps on all rows to the optimum, and the others make
        this many shuffled passes, by default enough for 10,000 steps.
    constraint : L1Ball, L2Ball, Box or callable, optional
        A convex set for the standardised coefficients, or a function that projects onto one.
        The intercept is free.
    memory : int
        Bytes of rows to keep. One pass of "newton" is exact while the rows fit.
    dependence : {"none", "serial"}
        "serial" gives intervals that allow for rows that depend on their neighbours. It is read
        when inference is asked for, so it can be set after a fit.
    batch_size : int
        Rows for one step. This and the following apply to "asgd" and "sgd".
    step, step_offset, alpha, level_size
        Step n has the size step/(step_offset + ⌊n/level_size⌋)^alpha. "auto" is 1, and a
        `level_size` of 1 or None gives the paper's variable steps.
    burn_in : int
        Steps that are left out of the average.
    standardize : bool
    n_initial : int
        Rows, rounded up to whole batches, that give the first means and deviations.
    forgetting, forgetting_exponent : float
        As for `OnlineStandardizer`; here the exponent counts batches.
    random_state : int, NumPy generator or None
    progress : bool
        Whether `fit` shows a progress bar.

    Attributes
    ----------
    coef_ : ndarray of shape (1, p)
    intercept_ : ndarray of shape (1,)
        In the units of X, for the odds of ``classes_[1]``.
    standardized_coef_, standardized_intercept_
        For the rows ``(X - mean_) / scale_``.
    standard_errors_ : ndarray of shape (p + 1,)
    covariance_ : ndarray of shape (p + 1, p + 1)
        With "newton". Here, as in intervals and tests, the intercept comes last, and a weight
        counts as that many rows. A redundant column has the coefficient 0, and NaN here.
    approximation_error_ : ndarray of shape (p + 1,)
        The standard deviation of the gap to the fit on all rows. `covariance_` includes it.
    classes_, method_, mean_, scale_, exploded_, n_samples_seen_

    Examples
    --------
    >>> model = StreamingLogisticRegression().fit([[0]] * 4 + [[1000]] * 4, list("aaabbbba"))
    >>> model.predict_proba([[1000]]).round(6)
    array([[0.25, 0.75]])
    """

    _is_logistic = True
    classes_: Array

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        classes: ArrayLike | None = None,
    ) -> Self:
        """Start afresh on an array, a frame, or an iterable of (X, y) or (X, y, sample_weight).

        `classes` is needed if the first chunk lacks one of the two labels.
        """
        draft = self._unfitted_copy()
        draft._declare(classes)
        return self._adopt(draft._fit(X, y, sample_weight))

    def partial_fit(  # type: ignore[override]  # scikit-learn's order for classifiers
        self,
        X: Any,
        y: Any = None,
        classes: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Take in a chunk, or one row. `classes` is needed if the first lacks one of the labels."""
        draft = self._draft()
        draft._declare(classes)
        return self._adopt(StreamingRegression.partial_fit(draft, X, y, sample_weight))

    def _declare(self, classes: ArrayLike | None) -> None:
        if classes is None:
            return
        found = _two_labels(np.ravel(classes), "classes")
        if found.tolist() != self.__dict__.setdefault("classes_", found).tolist():
            raise ValueError(f"classes is {found.tolist()}, but was {self.classes_.tolist()}.")

    def _targets(self, y: Any, n_rows: int) -> Floats:
        labels = check_target_shape(y, n_rows)
        if "classes_" not in vars(self):
            self.classes_ = _two_labels(labels, "y")
        refuse_missing_labels(labels, "y")
        is_first, is_second = (np.broadcast_to(labels == label, n_rows) for label in self.classes_)
        if not (is_known := is_first | is_second).all():
            row = int(np.argmin(is_known))
            raise ValueError(
                f"y has a third label, {labels[row : row + 1].tolist()[0]!r}, in row {row}. Only "
                f"binary classification is supported, and the classes are {self.classes_.tolist()}."
            )
        return is_second.astype(np.float64)

    def decision_function(self, X: Any) -> Floats:
        """The log-odds of ``classes_[1]``."""
        return self._scores(X)

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each class, in the order of `classes_`."""
        return expit(np.multiply.outer(self._scores(X), [-1, 1]))

    def predict_log_proba(self, X: Any) -> Floats:
        """Its logarithm, which stays finite for any score."""
        return log_expit(np.multiply.outer(self._scores(X), [-1, 1]))

    def predict(self, X: Any) -> Array:
        """The more probable label."""
        is_second = self._scores(X) > 0
        return self.classes_[is_second.astype(np.intp)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


def _two_labels(labels: Array, name: str) -> Array:
    refuse_missing_labels(labels, name)
    # Sorting all the labels would take as long as the fit, and the first ones usually show both.
    found = check_labels(labels[:1000], name)[0]
    if len(found) != 2 or not ((labels == found[0]) | (labels == found[1])).all():
        found = check_labels(labels, name)[0]
    if len(found) > 2 and found.dtype.kind == "f" and (found % 1).any():
        raise ValueError(
            f"Unknown label type: {name} is continuous. Use StreamingLinearRegression."
        )
    if len(found) > 2:
        raise ValueError(
            f"Only binary classification is supported. {name} has {len(found)} labels: "
            f"{', '.join(map(repr, found[:5].tolist()))}{', ...' * (len(found) > 5)}."
        )
    if len(found) < 2:
        advice = " If the other comes in a later chunk, pass both as classes." * (name == "y")
        raise ValueError(f"{name} has {len(found)} class, and two are needed.{advice}")
    return found

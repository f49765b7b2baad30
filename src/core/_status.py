"""Why a solver stopped, and the warning for when it did not converge."""

import enum
import inspect
import os
import warnings

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep


class Status(enum.Enum):
    """Why an exact solver stopped."""

    CONVERGED = "the residual is within the tolerance"
    DATA_POINT = "a data point is the median"
    PRECISION_LIMIT = "float64 has no room for a smaller residual"
    NOT_UNIQUE = "this is one of several medians"
    MAX_ITER = "max_iter was reached"
    STALLED = "the method can make no further progress"

    @property
    def converged(self) -> bool:
        """Whether the result is the median, as nearly as was asked or as float64 allows."""
        return self not in (Status.MAX_ITER, Status.STALLED)


def warn(message: str, category: type[Warning] | None = None) -> None:
    """Warn at the user's own line, by default with scikit-learn's `ConvergenceWarning`."""
    from sklearn.exceptions import ConvergenceWarning

    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category or ConvergenceWarning, stacklevel=level)

"""The data sets of Lalloué, Monnez and Albuisson (2022) that can be had."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.generators import Floats


def twonorm(n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    y = rng.integers(2, size=n)
    return rng.normal(size=(n, 20)) + (2 * y[:, np.newaxis] - 1) * 2 / np.sqrt(20), y


def ringnorm(n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    y, noise = rng.integers(2, size=n), rng.normal(size=(n, 20))
    return np.where(y[:, np.newaxis], noise + 1 / np.sqrt(20), 2 * noise), y


def adult(folder: Path, model: str) -> tuple[Floats, Floats, Floats, Floats]:
    """X, y, and R's coefficients and standard errors with the intercept last."""
    frame, glm = pd.read_csv(folder / "adult/adult.csv.gz"), pd.read_csv(folder / "adult/glm.csv")
    glm = glm[glm.model == model]
    X, y = frame[list(glm.term[1:])].to_numpy(float), frame.high_income.to_numpy()
    return np.ascontiguousarray(X), y, np.roll(glm.coefficient, -1), np.roll(glm.standard_error, -1)


def relative_distance(model: object, reference: Floats) -> float:
    found = np.append(model.coef_, model.intercept_)
    return float(np.linalg.norm(found - reference) / np.linalg.norm(reference))

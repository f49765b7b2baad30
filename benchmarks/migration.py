"""Run each row of docs/migration.md against its peer: ``python -m benchmarks.migration``.

The calls are read from that page, so what is checked is what it says. The exit status is 1 if a
row differs from its peer by more than its bound.
"""

import functools
import importlib
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import geomedian as gm
import geomedian.compat
from benchmarks.harness import seconds, table

PAGE = Path(__file__).parents[1] / "docs" / "migration.md"
Names = dict[str, Any]


def _rng() -> np.random.Generator:
    return np.random.default_rng(0)


def _cloud() -> Names:
    rng = _rng()
    return {"X": rng.lognormal(size=(200, 4)), "w": rng.uniform(0.5, 2, 200)}


def _columns() -> Names:
    return {"X": _cloud()["X"].T.copy()}


def _gappy() -> Names:
    X = _cloud()["X"]
    X[::7] = np.nan
    return {"X": X}


def _matrices(is_complex: bool = False) -> Names:
    rng = _rng()
    A = rng.normal(size=(30, 3, 8))
    if is_complex:
        A = A + 1j * rng.normal(size=A.shape)
    return {"X": A @ A.conj().transpose(0, 2, 1), "w": rng.uniform(0.5, 2, 30)}


def _on_manifold() -> Names:
    from geomstats.geometry.spd_matrices import SPDMatrices

    return {**_matrices(), "space": SPDMatrices(3)}


def _models() -> Names:
    rng = _rng()
    models = [[rng.lognormal(size=(3, 2)), rng.lognormal(size=4)] for _ in range(20)]
    return {"models": models, "w": rng.uniform(0.5, 2, 20)}


def _stack(dtype: str, mark: float) -> Names:
    """y, x, band, date, with a third of the dates missing."""
    rng = _rng()
    X = rng.uniform(500, 3000, (5, 6, 4, 30))
    return {"X": np.where(rng.random((5, 6, 1, 30)) < 1 / 3, mark, X).astype(dtype)}


def _stack_and_median() -> Names:
    from geomad import nangeomedian_pcm

    X = _stack("f4", np.nan)["X"]
    return {
        "X": X,
        "m": nangeomedian_pcm(X),
        "c": gm.geometric_composite(X, axis=3, feature_axis=2),
    }


def _dataset(dtype: str, mark: float, is_lazy: bool = False) -> Names:
    import xarray as xr

    bands = _stack(dtype, mark)["X"].transpose(2, 3, 0, 1)
    dims, attrs = ("time", "y", "x"), {} if np.isnan(mark) else {"nodata": mark}
    ds = xr.Dataset(
        {f"b{k}": (dims, band, attrs) for k, band in enumerate(bands)},
        {dim: np.arange(size) for dim, size in zip(dims, bands.shape[1:], strict=True)},
    )
    return {"ds": ds.chunk(time=1) if is_lazy else ds}


def _labelled() -> Names:
    X = _rng().normal(size=(2000, 3))
    return {"X": X, "y": np.random.default_rng(1).logistic(size=2000) < X @ [1, -0.5, 0] + 0.3}


def _numbers(result: Any) -> Any:
    """Any row's result as one flat array."""
    if isinstance(result, gm.StreamingLogisticRegression):
        result = [result.intercept_, result.coef_]
    elif hasattr(result, "data_vars"):
        result = [result[name] for name in sorted(result.data_vars)]
    if isinstance(result, list):
        return np.concatenate([_numbers(part) for part in result])
    return np.asarray(result).ravel()


class Check(NamedTuple):
    data: Callable[[], Names] = _cloud
    bound: float = 1e-5  # on the relative difference of any one number


MODULES = {
    "geomstats": "geomstats.learning.geometric_median",
    "pyRiemann": "pyriemann.geometry.median",
    "hdmedians": "hdmedians",
    "geom-median": "geom_median.numpy",
    "geom-median, torch": "geom_median.torch",
    "geomad": "geomad",
    "odc-algo": "odc.algo",
}
# A row takes the first check whose text is in its left cell. geomad computes in float32.
CHECKS = {
    "GeometricMedian(": Check(_on_manifold),
    "median_riemann": Check(_matrices, 1e-4),
    "complex": Check(lambda: _matrices(is_complex=True), 1e-4),
    "median_euclid": Check(_matrices, 1e-4),
    "axis=1": Check(_columns),
    "nangeomedian(": Check(_gappy),
    "models": Check(_models),
    "uint16": Check(lambda: _stack("u2", 0), 1e-4),
    "int16": Check(lambda: _stack("i2", -999), 1e-4),
    "nangeomedian_pcm": Check(lambda: _stack("f4", np.nan), 1e-4),
    "mad_pcm": Check(_stack_and_median, 1e-4),
    "xr_geomedian": Check(lambda: _dataset("f4", np.nan), 1e-4),
    "int_geomedian": Check(lambda: _dataset("i2", -999), 1e-3),  # it gives whole numbers
    "with_mads": Check(lambda: _dataset("f4", np.nan, is_lazy=True), 1e-4),
    "glm": Check(_labelled),
    "l1median": Check(bound=1e-4),
    "": Check(),
}
# What to take from an R call whose value is a model.
R_VALUES = {"glm": "coef({})"}


def _as_tensors(data: Callable[[], Names]) -> Names:
    import torch

    importlib.import_module("geomedian.torch")

    def converted(value: Any) -> Any:
        return list(map(converted, value)) if isinstance(value, list) else torch.tensor(value)

    return {name: converted(value) for name, value in data().items()}


def _in_python(peer: str, call: str, check: Check) -> Any:
    module = importlib.import_module(MODULES[peer])
    return eval(call, {**{name: getattr(module, name) for name in dir(module)}, **check.data()})


def _in_r(package: str, call: str, check: Check) -> Any:
    library = f"library({package})"
    probe = ["Rscript", "-e", library]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        raise ModuleNotFoundError(package)
    with tempfile.TemporaryDirectory() as folder:
        lines = [library]
        for name, values in check.data().items():
            np.savetxt(Path(folder, name), values)
            lines.append(f'{name} <- drop(as.matrix(read.table("{name}")))')
        value = R_VALUES.get(call.partition("(")[0], "{}").format(call)
        lines.append(f'writeBin(as.double({value}), "result")')
        subprocess.run(["Rscript", "-e", "; ".join(lines)], cwd=folder, check=True)
        return np.fromfile(Path(folder, "result"))


def _rows() -> Iterator[tuple[str, str, str, str]]:
    """The peer, the left cell, and the first call in each cell. A bold name carries down."""
    peer = ""
    for left, right in re.findall(r"^\| (.*`.*) \| (.*`.*) \|$", PAGE.read_text("utf-8"), re.M):
        peer = left.split("**")[1] if "**" in left else peer
        yield peer, left, left.split("`")[1], right.split("`")[1]


def _compare(peer: str, cell: str, theirs: str, ours: str) -> list[Any]:
    check = next(check for text, check in CHECKS.items() if text in cell)
    if peer.endswith("torch"):
        check = check._replace(data=functools.partial(_as_tensors, check.data))
    try:
        if peer in MODULES:
            expected = _numbers(_in_python(peer, theirs, check))
        else:
            expected = _in_r(peer.removeprefix("R, "), theirs, check)
    except ModuleNotFoundError:
        return ["", "absent"]
    found = _numbers(eval(ours, {"gm": gm, "geomedian": geomedian, "np": np, **check.data()}))
    # Entries near zero are held to the typical size instead.
    sizes = np.maximum(np.abs(expected), np.quantile(np.abs(expected), 0.25))
    difference = float(np.max(np.abs(found - expected) / sizes))
    return [difference, "agrees" if difference <= check.bound else "DIFFERS"]


def _landsat(copies: int) -> Iterator[list[Any]]:
    """Composites of a real stack, against ours in float64, which is certified.

    The stack is repeated in both directions. Its own size mostly measures Dask's overhead.
    """
    import xarray as xr
    from odc.algo import geomedian_with_mads

    stored = np.load(Path(os.environ["GEOMEDIAN_DATA"], "landsat.npz"))
    values, names = np.tile(stored["bands"], (copies, copies)), [f"B{k}" for k in range(2, 8)]
    ds = xr.Dataset(
        {name: (("time", "y", "x"), values[:, j], {"nodata": 0}) for j, name in enumerate(names)},
        {"time": stored["dates"], "y": range(values.shape[2]), "x": range(values.shape[3])},
    ).chunk(time=1)
    floats = ds.where(ds != 0).astype("f4").drop_attrs()
    X = np.where((values == 0).any(axis=1, keepdims=True), np.nan, values)
    count = np.isfinite(X[:, 0]).sum(axis=0)
    ours = gm.composite_dataset(floats.astype("f8")).compute()
    is_unique = count > 2  # any point between two dates is a median

    def bands(composite: Any) -> Any:
        return composite[names].to_dataarray().transpose(..., "y", "x").values.astype(float)

    def total(composite: Any) -> Any:
        return np.nansum(np.linalg.norm(X - bands(composite), axis=1), axis=0)[is_unique]

    def theirs(X: Any, **options: Any) -> Any:
        return geomedian_with_mads(X, reshape_strategy="yxbt", **options)

    calls = {
        "`composite_dataset`, uint16": lambda: gm.composite_dataset(ds),
        "`composite_dataset`, float32": lambda: gm.composite_dataset(floats),
        "`geomedian_with_mads`, uint16": lambda: theirs(ds),
        "`geomedian_with_mads`, float32": lambda: theirs(floats),
        "the same with `eps=1e-6`": lambda: theirs(floats, eps=1e-6),
    }
    times = seconds(*(lambda call=call: call().compute() for call in calls.values()))
    for (name, call), time in zip(calls.items(), times, strict=True):
        found = call().compute()
        gaps = np.abs(bands(found) - bands(ours)).max(axis=0)[is_unique]
        mads = [abs(found[k] / ours[k] - 1).values[is_unique] for k in ("emad", "smad", "bcmad")]
        yield [
            name,
            1000 * time,
            float(np.median(gaps)),
            float(gaps.max()),
            float((total(found) / total(ours) - 1).max()),
            float(np.nanmedian(mads)),
            int((found["count"] != count).sum()),
        ]


def main() -> int:
    rows = [[row[0], f"`{row[2]}`", *_compare(*row)] for row in _rows()]
    table("Migration", ["peer", "call", "relative difference", "verdict"], rows)
    if "GEOMEDIAN_DATA" in os.environ and importlib.util.find_spec("odc"):
        header = [
            "call",
            "ms",
            "typical gap",
            "largest gap",
            "excess",
            "deviations",
            "wrong counts",
        ]
        for copies in (1, 4):
            table(f"A Landsat 8 stack, {copies} × {copies} times", header, _landsat(copies))
    else:
        print("\nThe Landsat stack needs odc-algo, and its folder in GEOMEDIAN_DATA.")
    return int(any(row[-1] == "DIFFERS" for row in rows))


if __name__ == "__main__":
    sys.exit(main())

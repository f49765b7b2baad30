"""Satellite composites against geomad: ``python -m benchmarks.composites``."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import geomad
import numpy as np

import geomedian as gm
from benchmarks.generators import scene
from benchmarks.harness import THREADS, machine, peak_megabytes, seconds, table

SIDE, SCALE = 192, 1e-4
SHAPES = (6, 20), (6, 60), (10, 20), (10, 100)
LAYOUTS = {"axis": 3, "feature_axis": 2}, {"axis": 0, "feature_axis": 1}


def time_first(stack: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(stack.transpose(3, 2, 0, 1))


def beside(peer: Callable[[], Any], *ours: Callable[[], Any]) -> list[float]:
    """geomad's threads spin for some 10 ms after it returns. An untimed pause lets them stop."""
    theirs, _, *times = seconds(peer, lambda: time.sleep(0.02), *ours)
    return [theirs, *times]


def medians(bands: int, dates: int) -> list[Any]:
    stack = scene(bands, dates, SIDE)
    turned, options = time_first(stack), {"nan_policy": "omit"}
    truth = gm.geometric_median(stack.astype(np.float64), tol=1e-13, **LAYOUTS[0], **options)
    calls = (
        lambda: geomad.nangeomedian_pcm(stack, eps=1e-6, maxiters=1000, num_threads=THREADS),
        lambda: gm.geometric_median(stack, **LAYOUTS[0], **options),
        lambda: gm.geometric_median(turned, **LAYOUTS[1], **options),
    )
    theirs, *ours = beside(*calls)
    errors = [float(np.linalg.norm(call() - truth, axis=2).mean()) for call in calls[:2]]
    return [
        f"{bands} × {dates}",
        theirs,
        errors[0],
        ours[0],
        errors[1],
        *(theirs / t for t in ours),
    ]


def with_deviations(bands: int, dates: int) -> list[Any]:
    stack = np.nan_to_num(scene(bands, dates, SIDE) / SCALE).clip(0).astype(np.uint16)
    turned, options = time_first(stack), {"num_threads": THREADS, "nodata": 0, "scale": SCALE}

    def peer() -> np.ndarray:
        median = geomad.nangeomedian_pcm(stack, eps=1e-6, maxiters=1000, nocheck=True, **options)
        for deviation in (geomad.emad_pcm, geomad.smad_pcm, geomad.bcmad_pcm):
            deviation(stack, median, **options)
        return np.rint(np.nan_to_num(median, copy=False), out=median).astype(np.uint16)

    def ours(values: np.ndarray, layout: dict[str, int]) -> np.ndarray:
        median = gm.geometric_composite(values, nodata=0, **layout).median
        return np.rint(np.nan_to_num(median, copy=False), out=median).astype(np.uint16)

    theirs, *times = beside(peer, lambda: ours(stack, LAYOUTS[0]), lambda: ours(turned, LAYOUTS[1]))
    truth = gm.geometric_median(stack, nodata=0, tol=1e-13, **LAYOUTS[0])
    errors = [float(np.abs(found - truth).mean()) for found in (peer(), ours(stack, LAYOUTS[0]))]
    return [
        f"{bands} × {dates}",
        theirs,
        errors[0],
        times[0],
        errors[1],
        *(theirs / t for t in times),
    ]


def memory() -> Iterator[list[Any]]:
    for side in (128, 400):
        stack = time_first(np.nan_to_num(scene(6, 60, side) / SCALE).astype(np.uint16))
        peak = peak_megabytes(lambda X=stack: gm.geometric_composite(X, nodata=0, **LAYOUTS[1]))
        yield [f"{side} × {side}", stack.nbytes / 1e6, side * side * 11 * 8 / 1e6, peak]


if __name__ == "__main__":
    print(machine())
    header = ["bands × dates", "geomad, s", "its error", "ours, s", "our error"]
    header += ["speed-up, pixel-first", "time-first"]
    table("Medians of float32", header, (medians(*shape) for shape in SHAPES))
    table("uint16 with deviations", header, (with_deviations(*shape) for shape in SHAPES))
    table("Memory", ["pixels", "input, MB", "output, MB", "peak, MB"], memory())

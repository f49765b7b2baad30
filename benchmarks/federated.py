"""Models and gradients against their peers: ``python -m benchmarks.federated [part ...]``.

The parts are `mean`, `geom-median`, `memory` and `gradients`. They need torch and geom-median.
"""

import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

import geomedian as gm
import geomedian.torch
from benchmarks.harness import machine, peak_megabytes, seconds, table, timed

Model = list[torch.Tensor]


def resnet18_shapes() -> list[tuple[int, ...]]:
    """Those of the parameters: 11,689,512 numbers in 62 tensors."""
    convolutions, before = [(64, 3, 7, 7)], 64
    for width in (64, 128, 256, 512):
        convolutions += [(width, before, 3, 3), *[(width, width, 3, 3)] * 3]
        convolutions += [(width, before, 1, 1)] * (width != before)
        before = width
    normalised = [shape for c in convolutions for shape in (c, c[:1], c[:1])]
    return [*normalised, (1000, 512), (1000,)]


def federation(n: int, shapes: list[tuple[int, ...]], n_bad: int = 0) -> tuple[list[Model], Any]:
    """Small updates of one model, and counts. The first `n_bad` clients shift it all one way."""
    torch.manual_seed(0)
    start = [0.05 * torch.randn(shape) for shape in shapes]
    clients = [
        [
            torch.rand(x.shape).sub_(0.5).mul_(0.01 + 0.01 * k / n).add_(x).add_(k < n_bad)
            for x in start
        ]
        for k in range(n)
    ]
    return clients, torch.randint(100, 200, (n,)).float()


def weighted_mean(clients: list[Model], weights: torch.Tensor) -> Model:
    """In place, which is the fastest way to write it."""
    shares, mean = (weights / weights.sum()).tolist(), []
    for layers in zip(*clients, strict=True):
        mean.append(layers[0] * shares[0])
        for layer, share in zip(layers[1:], shares[1:], strict=True):
            mean[-1].add_(layer, alpha=share)
    return mean


def objective(clients: list[Model], weights: torch.Tensor, point: Model) -> float:
    squares = np.zeros(len(clients))
    for centre, *layers in zip(point, *clients, strict=True):
        exact = centre.double()
        squares += [float(torch.dist(layer.double(), exact)) ** 2 for layer in layers]
    return float(np.average(np.sqrt(squares), weights=weights.double()))


def against_mean() -> Iterator[list[Any]]:
    clients, weights = federation(20, resnet18_shapes(), 4)
    cases = {
        "float32": lambda: clients,
        "float32, each with a −inf mask": lambda: [
            [*client, torch.full((128, 128), -math.inf).triu(1)] for client in clients
        ],
        "bfloat16": lambda: [[x.bfloat16() for x in client] for client in clients],
        "float16": lambda: [[x.half() for x in client] for client in clients],
    }
    for name, make in cases.items():
        given = make()
        ours, mean = seconds(
            lambda given=given: gm.torch.federated_median(given, weights),
            lambda given=given: weighted_mean(given, weights),
            budget=2,
        )
        yield [name, 1000 * ours, 1000 * mean, ours / mean]


def against_geom_median() -> Iterator[list[Any]]:
    from geom_median.torch import compute_geometric_median

    clients, weights = federation(20, resnet18_shapes(), 4)
    (ours,) = seconds(lambda: gm.torch.federated_median(clients, weights))
    best = objective(clients, weights, gm.torch.federated_median(clients, weights))
    for name, options in {"`maxiter=10`": {"maxiter": 10}, "defaults": {}}.items():
        theirs, found = timed(lambda o=options: compute_geometric_median(clients, weights, **o))
        excess = objective(clients, weights, found.median) / best - 1
        yield [name, len(found.logs) - 1, 1000 * theirs, 1000 * ours, theirs / ours, excess]


def memory() -> Iterator[list[Any]]:
    """Results are counted. All that we allocate is NumPy's, but for bfloat16's last cast."""
    small = [(500, 400), (500,), (100, 500)]
    for n, shapes, form in [
        (16, resnet18_shapes(), "float32"),
        (16, resnet18_shapes(), "channels last"),
        (16, resnet18_shapes(), "bfloat16"),
        (16, small, "float32"),
        (100, small, "float32"),
        (1000, small, "float32"),
    ]:
        clients, weights = federation(n, shapes, n // 5)
        for client in clients:
            for k, x in enumerate(client):
                if form == "channels last" and x.ndim == 4:
                    client[k] = x.contiguous(memory_format=torch.channels_last)
                elif form == "bfloat16":
                    client[k] = x.bfloat16()
        size = sum(x.nbytes for x in clients[0]) / 1e6

        def call(clients: list[Model] = clients, weights: Any = weights) -> Any:
            return gm.torch.federated_median(clients, weights)

        models = peak_megabytes(call) / size + (form == "bfloat16")
        yield [n, form, size, models, 1000 * timed(call)[0]]


def unrolled(X: torch.Tensor, weights: torch.Tensor, steps: int) -> torch.Tensor:
    def mean(shares: torch.Tensor) -> torch.Tensor:
        return (shares[:, None] @ X)[:, 0] / shares.sum(1, keepdim=True)

    point = mean(weights)
    for _ in range(steps):
        point = mean(weights / torch.linalg.vector_norm(X - point[:, None], dim=2).clamp_min(1e-12))
    return point


def gradient_row(dtype: torch.dtype, is_skewed: bool) -> list[Any]:
    """Weiszfeld gets the fewest steps that bring it within twice our error, or to its own floor."""
    torch.manual_seed(0)
    X = torch.randn(1000, 50, 64)
    given = [(X.exp() if is_skewed else X).to(dtype), (1 + torch.rand(1000, 50)).to(dtype)]
    gradient = torch.randn(1000, 64).to(dtype)

    def both_ways(median: Any, inputs: list[torch.Tensor], *more: Any) -> list[torch.Tensor]:
        leaves = [x.detach().requires_grad_() for x in inputs]
        found = median(*leaves, *more)
        return [
            found.detach(),
            *torch.autograd.grad(found, leaves, gradient[: len(found)].to(found)),
        ]

    some = [x[:50] for x in given]
    exact = both_ways(unrolled, [x.double() for x in some], 60)

    def error(found: list[torch.Tensor]) -> float:
        return max(float((a - b).norm() / b.norm()) for a, b in zip(found, exact, strict=True))

    own = error(both_ways(gm.torch.geometric_median, some))
    errors = [error(both_ways(unrolled, some, steps)) for steps in range(1, 25)]
    steps = next(k for k, e in enumerate(errors, 1) if e <= 2 * max(own, min(errors)))
    calls = (
        lambda: both_ways(gm.torch.geometric_median, given),
        lambda: both_ways(unrolled, given, steps),
    )
    # torch's threads spin for a while after its calls, which slows ours when the two take turns.
    (ours,), (theirs,) = (seconds(call, budget=0.5) for call in calls)
    in_turns = seconds(*calls, budget=0.5)
    name = f"{'lognormal' if is_skewed else 'normal'}, {str(dtype).removeprefix('torch.')}"
    ratios = theirs / ours, in_turns[1] / in_turns[0]
    return [name, 1000 * ours, own, steps, 1000 * theirs, errors[steps - 1], *ratios]


def gradients() -> Iterator[list[Any]]:
    return (gradient_row(d, skew) for d in (torch.float32, torch.float64) for skew in (False, True))


PARTS = {
    "mean": (
        "20 clients of ResNet-18's shapes, against a weighted mean",
        ["models", "ours, ms", "mean, ms", "ours / mean"],
        against_mean,
    ),
    "geom-median": (
        "The same in float32, against geom-median",
        ["its settings", "its steps", "its ms", "ours, ms", "speed-up", "its excess objective"],
        against_geom_median,
    ),
    "memory": ("Extra memory", ["clients", "form", "model, MB", "peak, models", "ms"], memory),
    "gradients": (
        "Forward and backward on 1,000 problems of 50 × 64, against unrolled Weiszfeld steps",
        [
            "data",
            "ours, ms",
            "our error",
            "steps",
            "unrolled, ms",
            "its error",
            "speed-up",
            "in turns",
        ],
        gradients,
    ),
}

if __name__ == "__main__":
    print(f"{machine()}, torch {torch.__version__} on {torch.get_num_threads()} thread(s)")
    for title, header, rows in (PARTS[part] for part in sys.argv[1:] or PARTS):
        table(title, header, rows())

"""The geometric median as an operation that autograd knows."""

import sys
from typing import Any, NoReturn

import numpy as np
import torch
from numpy.typing import ArrayLike

from ..core._types import Array
from ..core.data._door import as_numeric
from ._batches import gradients, medians


def geometric_median(
    X: torch.Tensor,
    weights: torch.Tensor | ArrayLike | None = None,
    *,
    tol: float | None = None,
    max_iter: int | None = None,
    nan_policy: str = "raise",
    n_jobs: int | None = None,
) -> torch.Tensor:
    """The geometric medians of a batch, with exact gradients for the points and the weights.

    Parameters
    ----------
    X : Tensor of shape (..., n, p) or (n,)
        A contiguous float32 or float64 tensor on the CPU is read where it lies. One on another
        device goes through the host.
    weights : Tensor or array-like of shape (n,), optional
        Non-negative. Also any shape that broadcasts to (..., n).
    tol : float, optional
        The largest residual accepted. By default 1e-13 for float64, so that finite differences
        agree with the gradients, and at most 1e-8 otherwise.
    max_iter, nan_policy, n_jobs
        As for `geomedian.geometric_median`. A row that is left out gets no gradient.

    Returns
    -------
    Tensor of shape (..., p)
        On the device of X and of its dtype, or float64 for integers.

    Notes
    -----
    Where the median is a row, that row gets the whole gradient. Where it is not unique, the two
    rows whose midpoint is returned get half each. In both cases equal rows share in proportion to
    their weights, and the weights get zero. A second derivative raises an error.

    Examples
    --------
    >>> X = torch.tensor([[0.0, 0.0], [1.0, 1.0], [9.0, 9.0]], requires_grad=True)
    >>> geometric_median(X).sum().backward()
    >>> X.grad[:, 0]
    tensor([0., 1., 0.])
    """
    if not isinstance(X, torch.Tensor):
        raise TypeError(
            f"X must be a tensor; got {type(X).__name__}. Join a list of tensors with torch.stack."
        )
    if X.ndim == 0 or X.is_complex():
        raise ValueError(
            f"X must be real, of shape (..., n, p); got {X.dtype} of shape {tuple(X.shape)}."
        )
    dtype = X.dtype if X.is_floating_point() else torch.float64
    rows = X if X.layout == torch.strided else X.to_dense()
    rows = rows.to("cpu", dtype if dtype == torch.float64 else torch.float32)
    rows = rows[:, None] if X.ndim == 1 else rows
    options = {"tol": tol, "max_iter": max_iter, "nan_policy": nan_policy, "n_jobs": n_jobs}
    apply = _Median.apply
    if "torch._dynamo" in sys.modules:  # it would trace into Numba, and takes seconds to import
        apply = torch.compiler.disable(apply)  # type: ignore[no-untyped-call]
    found, _ = apply(rows, weights_on_host(weights, rows.shape[:-1]), options)  # type: ignore[no-untyped-call]
    return (found[0] if X.ndim == 1 else found).to(X.device, dtype)


def weights_on_host(weights: Any, shape: tuple[int, ...]) -> torch.Tensor | None:
    if weights is None:
        return None
    if isinstance(weights, list | tuple) and weights and all(map(torch.is_tensor, weights)):
        weights = torch.stack(list(weights))
    if not isinstance(weights, torch.Tensor) or weights.is_complex():
        weights = torch.from_numpy(np.array(as_numeric(weights, "weights"), np.float64))
    if weights.ndim == len(shape) + 1:
        weights = weights.squeeze(-1)
    weights = weights.to("cpu", torch.float32 if weights.dtype == torch.float32 else torch.float64)
    return weights.expand(shape[-1]) if weights.shape == (1,) else weights


def _view(tensor: torch.Tensor) -> Array:
    return tensor.numpy(force=True)


class _Median(torch.autograd.Function):
    @staticmethod
    def forward(X: torch.Tensor, weights: Any, options: dict[str, Any]) -> tuple[Any, ...]:
        """Twice, so that the user's may be changed in place, as by an activation."""
        own = None if weights is None else _view(weights)
        found = medians(_view(X), own, options)
        return torch.from_numpy(found), torch.from_numpy(found.copy())

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: tuple[Any, ...]) -> None:
        ctx.save_for_backward(*inputs[:2], output[1])
        ctx.mark_non_differentiable(output[1])
        ctx.set_materialize_grads(False)
        ctx.n_jobs = inputs[2]["n_jobs"]

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor | None, _: None) -> tuple[Any, ...]:
        if gradient is None:
            return None, None, None
        X, weights, found = ctx.saved_tensors
        for_rows, for_weights = _Gradient.apply(X, weights, found, gradient, ctx.n_jobs)  # type: ignore[no-untyped-call]
        is_wanted = ctx.needs_input_grad[1]
        return for_rows, for_weights.sum_to_size(weights.shape) if is_wanted else None, None


class _Gradient(torch.autograd.Function):
    """An operation of its own, or a second derivative would silently take it for a constant."""

    @staticmethod
    def forward(X: Any, weights: Any, found: Any, gradient: Any, n_jobs: Any) -> tuple[Any, ...]:
        own = None if weights is None else _view(weights)
        both = gradients(_view(X), own, _view(found), _view(gradient), n_jobs)
        return tuple(map(torch.from_numpy, both))

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, *_: torch.Tensor) -> NoReturn:
        raise NotImplementedError("geomedian.torch.geometric_median has no second derivative.")

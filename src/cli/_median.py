"""geomedian median"""

import contextlib
import copy
import functools
import importlib
import re
import unicodedata
from argparse import Namespace
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..core._types import Array
from ._affine import fit_affine
from ._dominance import Dominance
from ._group_archive import Group, Streams
from ._intervals import chosen_parameters, numbers, stream_settings, summarise
from ._output import check_destinations, report
from ._resume import Job, feed
from ._spaces import as_points, as_row, coordinate_columns, library_space
from ._start import meanwhile
from .tables._columns import Request
from .tables._data import Chunk, Data
from .tables._gathered import Gathered
from .tables._messages import InputError, listed, note, quoted
from .tables._regular import speed_up
from .tables._restart import restarting
from .tables._table import Reading

NOT_CONVERGED = 3  # the exit status


def run(options: Namespace, reading: Reading) -> int:
    check_destinations(options.files, [options.output, options.checkpoint])
    preferred = coordinate_columns if options.space == "latlon" else None
    request = Request(
        options.columns, options.exclude, options.weights, options.group_by, preferred
    )
    data = Data(options.files, request, reading, options.nan_policy == "omit")
    results = (_streamed if options.stream else _exact)(data, options)
    if options.group_by:
        _report_groups(results, data, options)
    else:
        _report_one(results[()], data, options)
    return NOT_CONVERGED * any(result.get("converged") is False for result in results.values())


def _limits(options: Namespace) -> dict[str, Any]:
    limits = {"tol": options.tol, "max_iter": options.max_iter, "n_jobs": options.jobs}
    return {name: value for name, value in limits.items() if value is not None}


def _estimator(options: Namespace) -> Any:
    gm: Any = importlib.import_module("..", __package__)  # loads only the class that is used
    method, space = options.method, options.space and library_space(options.space)
    limits = _limits(options)
    if space and options.dependence:
        raise InputError("--dependence and intervals do not apply to --space.")
    chosen = chosen_parameters(options)
    if options.length_scale is not None:
        chosen["length_scale"] = options.length_scale
    if not options.stream:
        if space:
            return gm.RiemannianMedian(space, method=method, **chosen, **limits)
        settings = {"inference": bool(options.dependence), **chosen, **limits}
        if options.affine:
            return gm.AffineMedian(shape=options.shape or "auto", **settings)
        return gm.GeometricMedian(method=method, **settings)
    if limits:
        raise InputError("--tol, --max-iter and --jobs do not apply to --stream.")
    makers: dict[str, Callable[[], Any]] = {
        "auto": gm.StreamingMedian,
        "averaged-gradient": lambda: gm.AveragedGradientMedian(inference=True),
        "stochastic-newton": gm.StochasticNewtonMedian,
    }
    if space:
        on_space = functools.partial(gm.StreamingRiemannianMedian, space, method=method)
        makers = dict.fromkeys(("auto", "averaged-gradient"), on_space)
    if method not in makers:
        raise InputError(f"With these options, --method must be one of {listed(makers)}.")
    if options.memory and method != "auto":
        raise InputError(f"--memory does not apply to --method {method}, which keeps no sample.")
    return makers[method]().set_params(**chosen)


@contextlib.contextmanager
def _points_named(place: Callable[[int], str], members: Array | range) -> Iterator[None]:
    """Turn "Point 3 of X" in an error into the file's own row."""
    try:
        yield
    except ValueError as error:
        found = re.match(r"(\w+) ([0-9]+) of X (.*)", str(error))
        if found is None:
            raise
        where = place(int(members[int(found[2])]))
        raise InputError(f"{where}: the {found[1].lower()} {found[3]}") from None


def _members(codes: Array) -> list[Array]:
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def _solve(X: Array, weights: Array | None, method: str, **limits: Any) -> Any:
    """As `GeometricMedian.fit`, but without importing scikit-learn, which takes a second."""
    from ..core.data._companions import check_weights
    from ..core.data._door import table_rows
    from ..euclidean._flat_task import check_task

    task = check_task(X.shape[1:], method=method, **limits)
    result = task.solve(table_rows(X), check_weights(weights, len(X)))
    result.warn_unless_converged(method, task.tol)
    return SimpleNamespace(**result.attributes())


def _exact(data: Data, options: Namespace) -> dict[Group, dict[str, Any]]:
    is_plain = not (options.space or options.dependence or options.affine)
    estimator = None if is_plain else _estimator(options)

    # The first median loads Numba and the kernels, which can go on while Arrow reads the file. Its
    # first rows are read by Python, and would only take turns with the imports.
    def load() -> None:
        speed_up(options.files)
        if is_plain:
            _solve(np.eye(3), None, "auto")

    with meanwhile(load) as begin:
        table = restarting(data, lambda: Gathered(data, begin))
    X, results, dominance = table.X, {}, Dominance(*table.X.shape)
    if options.space:
        X = as_points(X, data.names, options.space, table.place)
    groups: list[Any] = _members(table.codes) if table.labels else [range(len(X))]
    for group, members in zip(table.labels or [()], groups, strict=True):
        rows, weights = X[members] if group else X, table.weights
        weights = weights[members] if group and weights is not None else weights
        count = len(members) if weights is None else int(np.count_nonzero(weights))
        _require_rows(count, group)
        with _points_named(table.place, members):
            if estimator is None:
                fit = _solve(rows, weights, options.method, **_limits(options))
            elif options.affine:
                fit = fit_affine(
                    estimator, rows, weights, data.names, f"{listed(group)}: " * bool(group)
                )
            else:
                fit = estimator.fit(rows, sample_weight=weights)
        results[group] = {
            "estimate": as_row(fit.estimate_, data.names, options.space),
            "residual": fit.residual_,
            "n_samples": count,
            "converged": fit.converged_,
        }
        if options.space:
            gap = fit.gap_ if np.isfinite(fit.gap_) else None
            results[group] |= {"guarantee": str(fit.guarantee_), "gap": gap}
        elif options.affine:
            results[group] |= {
                "shape_kind": fit.shape_kind_,
                "shape": list(map(numbers, fit.shape_)),
            }
        else:
            dominance.add(rows, weights, fit.estimate_)
        if options.dependence:
            results[group] |= _intervals(estimator, group, data, options)
    dominance.hint(data.names)
    return results


def _require_rows(count: int, group: Group) -> None:
    if count == 0:
        whose = f" of the group {listed(map(quoted, group))}" if group else ""
        raise InputError(f"All weights{whose} are zero.")


def _streamed(data: Data, options: Namespace) -> dict[Group, dict[str, Any]]:
    settings = {"--space": options.space, "--weights": options.weights, **stream_settings(options)}
    if options.space:
        settings["--length-scale"] = options.length_scale
        settings["--method"] = None if options.method == "auto" else options.method
    fresh = _estimator(options)
    speed_up(options.files)

    def take(estimators: Streams, chunk: Chunk) -> None:
        X, labels = chunk.X, dict[Group, int]()
        if options.space:
            X = as_points(X, data.names, options.space, chunk.place)
        groups = _members(chunk.group_codes(labels)) if options.group_by else [np.arange(len(X))]
        for group, members in zip(labels or [()], groups, strict=True):
            if group not in estimators:
                estimators[group] = copy.deepcopy(fresh)
            weights = None if chunk.weights is None else chunk.weights[members]
            with _points_named(chunk.place, members):
                estimators[group].partial_fit(X[members], sample_weight=weights)

    estimators = feed(data, Job(fresh, settings, take, bool(options.group_by)), options.checkpoint)
    return {group: _summary(one, group, data, options) for group, one in estimators.items()}


def _summary(estimator: Any, group: Group, data: Data, options: Namespace) -> dict[str, Any]:
    _require_rows(estimator.n_samples_seen_, group)
    result = {
        "estimate": as_row(estimator.estimate_, data.names, options.space),
        "residual": None,  # it would take a second pass
        "n_samples": estimator.n_samples_seen_,
    }
    if not options.space:
        result |= _intervals(estimator, group, data, options)
    if isinstance(error := getattr(estimator, "approximation_error_", None), np.ndarray):
        result["approximation_error"] = numbers(error)
    return result


def _intervals(estimator: Any, group: Group, data: Data, options: Namespace) -> dict[str, Any]:
    summary = summarise(estimator, data.names, options.level, f"{listed(group)}: " * bool(group))
    return {
        "level": options.level,
        "low": numbers(summary.low),
        "high": numbers(summary.high),
        "standard_errors": numbers(summary.standard_error),
        "summary": summary,
    }


def _report_one(result: dict[str, Any], data: Data, options: Namespace) -> None:
    summary = result.pop("summary", None)
    keys = [key for key in ("estimate", "low", "high") if result.get(key)]
    rows = [["column", *keys], *zip(data.names, *(result[key] for key in keys), strict=True)]
    facts = [f"{result['n_samples']:,} rows"]
    if result["residual"] is not None:
        facts.append(f"residual {result['residual']:.1e}")
    if result.get("low"):
        facts.append(f"{100 * options.level:g}% confidence intervals")
    if "guarantee" in result:
        facts.append(f"guarantee: {result['guarantee']}")
    if "shape_kind" in result:
        facts.append(f"{result['shape_kind']} shape")
    whole = {"columns": data.names, **result, "n_omitted": data.n_omitted}
    report(options.form, options.output, whole, rows, ", ".join(facts), summary)


def _in_order(label: str) -> tuple[int, float, str]:
    is_plain = re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", label)
    return (0, float(label), label) if is_plain else (1, 0.0, label)


def _loosely(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold().removesuffix(".0").rstrip(".")


def _report_groups(results: dict[Group, dict[str, Any]], data: Data, options: Namespace) -> None:
    for result in results.values():
        result.pop("summary", None)
    groups = sorted(results, key=lambda group: list(map(_in_order, group)))
    spellings: dict[Group, Group] = {}
    for group in groups:
        other = spellings.setdefault(tuple(map(_loosely, group)), group)
        if other != group:
            note(f"{listed(map(quoted, other))} and {listed(map(quoted, group))} are two groups")
    first = results[groups[0]]
    ends = [end for end in ("low", "high") if end in first]
    facts = [
        key
        for key in ("n_samples", "residual", "guarantee", "shape_kind")
        if first.get(key) is not None
    ]
    bounds = [f"{name}_{end}" for end in ends for name in data.names]
    rows: list[list[Any]] = [[*data.label_names, *data.names, *bounds, *facts]]
    for group in groups:
        result = results[group]
        values = [v for key in ("estimate", *ends) for v in result[key] or [None] * len(data.names)]
        rows.append([*group, *values, *(result[key] for key in facts)])
    whole = {
        "columns": data.names,
        "group_by": data.label_names,
        "groups": [{"labels": list(group), **results[group]} for group in groups],
        "n_samples": sum(result["n_samples"] for result in results.values()),
        "n_omitted": data.n_omitted,
    }
    report(options.form, options.output, whole, rows, "")

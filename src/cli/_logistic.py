"""geomedian logistic fit, and geomedian logistic predict"""

import contextlib
import re
from argparse import Namespace
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..core._checkpoint import load
from ..core._types import Array
from ..streaming.regression._logistic import StreamingLogisticRegression
from ._group_archive import Streams
from ._intervals import chosen_parameters, numbers, stream_settings, summarise
from ._output import check_destinations, destination, report, write_csv
from ._resume import Job, feed
from .tables._columns import Request
from .tables._data import Chunk, Data
from .tables._gathered import Gathered
from .tables._messages import InputError, listed, quoted
from .tables._records import tidy_label
from .tables._restart import restarting
from .tables._table import Reading


def _value(label: str) -> int | str:
    """1 and 1.0 are one class."""
    whole = re.fullmatch(r"([+-]?[0-9]{1,18})([.,]0*)?", label)
    return int(whole[1]) if whole else label


def _two_classes(labels: Iterable[str], advice: str) -> Array:
    """The first two labels. A third is reported where it stands."""
    values = list(dict.fromkeys(map(_value, labels)))[:2]
    if len(values) < 2:
        raise InputError(f"The target has only the label {quoted(str(values[0]))}{advice}.")
    are_whole = all(isinstance(value, int) for value in values)
    return np.sort(np.array(values if are_whole else list(map(str, values))))


def _targets(labels: Array, classes: Array, place: Callable[[int], str], name: str) -> Array:
    known = {str(_value(str(value))): k for k, value in enumerate(classes.tolist())}
    codes, words = pd.factorize(labels)
    found = np.array([known.get(str(_value(word)), -1) for word in words])[codes]
    if (found < 0).any():
        i = int(found.argmin())
        raise InputError(
            f"{place(i)}, column {quoted(name)}: {quoted(labels[i])} is a third label beside "
            f"{listed(map(quoted, known))}. Pass --na-value if one of them means missing."
        )
    return classes[found]


def _frame(X: Array, data: Data, model: Any) -> Any:
    is_unnamed = hasattr(model, "n_features_in_") and not hasattr(model, "feature_names_in_")
    names = getattr(model, "feature_names_in_", data.names)
    return X if is_unnamed else pd.DataFrame(X, columns=list(names), copy=False)


def _target_name(data: Data) -> str:
    if len(data.label_names) != 1:
        raise InputError("--target takes one column.")
    return data.label_names[0]


def fit(options: Namespace, reading: Reading) -> int:
    check_destinations(options.files, [options.output, options.model, options.checkpoint])
    request = Request(options.columns, options.exclude, options.weights, [options.target])
    data = Data(options.files, request, reading, options.nan_policy == "omit")
    declared = options.classes and _two_classes(map(tidy_label, options.classes), " in --classes")
    model = StreamingLogisticRegression(method=options.method, **chosen_parameters(options))
    if options.stream:
        settings = {f"--{name}": vars(options)[name] for name in ("target", "weights", "method")}
        settings |= stream_settings(options)

        def take(streams: Streams, chunk: Chunk) -> None:
            model = streams[()]
            labels, classes = chunk.labels[:, 0], getattr(model, "classes_", declared)
            if classes is None:
                classes = _two_classes(labels, " in its first rows. Pass both with --classes")
            y = _targets(labels, classes, chunk.place, _target_name(data))
            model.partial_fit(_frame(chunk.X, data, model), y, classes, chunk.weights)

        model = feed(data, Job(model, settings, take), options.checkpoint)[()]
    else:
        table = restarting(data, lambda: Gathered(data))
        words = np.array([label[0] for label in table.labels], object)
        classes = _two_classes(words, "") if declared is None else declared
        y = _targets(words[table.codes], classes, table.place, _target_name(data))
        model.fit(_frame(table.X, data, model), y, table.weights)
    _report(model, data, options)
    return 0


def _report(model: Any, data: Data, options: Namespace) -> None:
    terms: dict[str, Any] = {"coefficient": [*model.coef_[0].tolist(), *model.intercept_.tolist()]}
    summary = summarise(model, [*data.names, "(intercept)"], options.level)
    if summary.standard_error is not None:
        found = {"standard_error": summary.standard_error, "low": summary.low, "high": summary.high}
        terms |= {key: numbers(values) for key, values in found.items()}
    whole = {
        "columns": data.names,
        "classes": model.classes_.tolist(),
        "coefficients": terms["coefficient"][:-1],
        "intercept": terms["coefficient"][-1],
        "standard_errors": terms.get("standard_error"),
        "level": options.level,
        "low": terms.get("low"),
        "high": terms.get("high"),
        "pvalues": numbers(summary.pvalue),
        "n_samples": model.n_samples_seen_,
        "n_omitted": data.n_omitted,
    }
    if options.model:
        model.save(options.model)
    rows = [["term", *terms], *zip(summary.names, *terms.values(), strict=True)]
    footer = (
        f"{model.n_samples_seen_:,} rows, log-odds of {_target_name(data)} = {model.classes_[1]}"
    )
    report(options.form, options.output, whole, rows, footer, summary)


def _require_model_order(names: list[str], model: Any) -> None:
    """--columns may rename the features, but one of the model's own names must keep its place."""
    own = [name.casefold() for name in getattr(model, "feature_names_in_", [])]
    if any(name.casefold() in own and own[j] != name.casefold() for j, name in enumerate(names)):
        raise InputError(
            f"--columns must follow the model's order, {listed(model.feature_names_in_)}. Without "
            "it, columns are matched by name."
        )


def predict(options: Namespace, reading: Reading) -> int:
    check_destinations([*options.files, options.model], [options.output])
    model = load(options.model)
    if not isinstance(model, StreamingLogisticRegression) or not hasattr(model, "classes_"):
        raise InputError(f"{options.model} holds no fitted logistic regression.")
    names = None if options.columns else list(getattr(model, "feature_names_in_", []))
    request = Request(
        options.columns, options.exclude, labels=options.keep, only_copies_labels=True
    )
    omits = options.nan_policy == "omit"
    data = Data(options.files, request, reading, omits, names)
    with contextlib.ExitStack() as stack:
        file = None
        for chunk in data:
            if len(data.names) != model.n_features_in_:
                raise InputError(
                    f"The model has {model.n_features_in_} features, but {chunk.source} gives "
                    f"{listed(data.names)}. Pass --columns in the model's order."
                )
            _require_model_order(data.names, model)
            chances = model.predict_proba(_frame(chunk.X, data, model))[:, 1]
            columns = [
                *([np.full(len(chunk), chunk.source)] * data.has_several_files),
                chunk.rows,
                *chunk.labels.T,
                model.classes_[(chances > 0.5).astype(np.intp)],
                chances,
            ]
            if file is None:
                file = stack.enter_context(destination(options.output))
                places = ["file"] * data.has_several_files + ["row", *data.label_names]
                write_csv(file, [[*places, "prediction", f"probability_{model.classes_[1]}"]])
            write_csv(file, zip(*(column.tolist() for column in columns), strict=True))
    return 0

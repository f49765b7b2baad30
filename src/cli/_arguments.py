"""The command's options. This imports nothing heavy, so --help is quick."""

import argparse
import re
from typing import Any

from .. import __version__

_SPACES = (
    *("latlon", "circle", "sphere", "hyperboloid", "poincare-ball", "so3", "se3"),
    *("spd", "spd-log-euclidean", "spd-log-cholesky", "spd-bures-wasserstein"),
)
_METHODS = (
    *("auto", "weiszfeld", "vardi-zhang", "hossjer-croux", "nlm", "bfgs", "cg", "nelder-mead"),
    *("global", "subgradient", "averaged-gradient", "stochastic-newton"),
)
_SHAPES = ("auto", "tyler", "winsorised", "diagonal")
_LIST: dict[str, Any] = {"action": "append", "default": [], "metavar": "COLUMNS"}


def _delimiter(text: str) -> str:
    found = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " "}.get(text, text)
    if len(found) != 1 or found in '"\r\n':
        raise argparse.ArgumentTypeError("give one character, 'tab' or 'space'")
    return found


def _encoding(text: str) -> str:
    try:
        "0".encode(text)
    except (LookupError, ValueError):
        raise argparse.ArgumentTypeError(f"{text!r} is no known text encoding") from None
    return text


def _rows(text: str) -> list[range]:
    spans = [re.fullmatch(r"([0-9]+)(?:-([0-9]+))?", part.strip()) for part in text.split(",")]
    rows = [range(int(span[1]), int(span[2] or span[1]) + 1) for span in spans if span]
    if len(rows) < len(spans) or not all(rows):
        raise argparse.ArgumentTypeError("give row numbers and ranges, such as 1-3,57")
    return rows


def _level(text: str) -> float:
    if not re.fullmatch(r"0?\.[0-9]*[1-9][0-9]*", text):
        raise argparse.ArgumentTypeError("give a number between 0 and 1, such as 0.95")
    return float(text)


def _bytes(text: str) -> int:
    found = re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) ?([kmg]?)b?", text.lower())
    size = found and round(float(found[1]) * 1000 ** " kmg".index(found[2] or " "))
    if not size:
        raise argparse.ArgumentTypeError("give a number of bytes, such as 8000000, 8MB or 1.5GB")
    return size


def _add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="CSV, TSV or whitespace table (also gzipped), Parquet file or folder, xlsx or .npy; "
        "'-' or none for standard input",
    )
    add = parser.add_argument_group(
        "columns, by name or by number from 1, as in x,y or 2-5"
    ).add_argument
    add("-c", "--columns", help="the columns to use (default: all that hold numbers)", **_LIST)
    add("--exclude", help="columns to leave out", **_LIST)
    add = parser.add_argument_group("missing values").add_argument
    add(
        "--nan-policy", choices=("raise", "omit"), default="raise", help="omit leaves such rows out"
    )
    add(
        "--na-value",
        action="append",
        default=[],
        metavar="TEXT",
        help="one more way to write a missing value, beside an empty cell, NA, NaN and null",
    )
    add = parser.add_argument_group("the file's form, where it cannot be found out").add_argument
    add("--delimiter", type=_delimiter, help="one character, 'tab' or 'space'")
    add("--decimal", choices=(".", ","), metavar="MARK", help="a point or a comma")
    add("--encoding", type=_encoding, help="such as cp1250 or shift_jis")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row has names")
    add("--sheet", help="the name of a workbook's sheet")
    add(
        "--ignore-rows",
        type=_rows,
        action="extend",
        default=[],
        metavar="ROWS",
        help="as in 1-3,57",
    )
    add("--keep-totals", action="store_true", help="use a last row that is labelled Total")


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-w", "--weights", "--weight", metavar="COLUMN", help="the column of weights")
    add("--stream", action="store_true", help="one pass, in memory that does not grow")
    add("--checkpoint", metavar="FILE", help="with --stream: resume from this file, and update it")
    add("--level", type=_level, default=0.95, help="of confidence intervals (default: 0.95)")
    add(
        "--dependence",
        choices=("none", "serial"),
        help="give intervals for independent rows, or for rows that depend on their neighbours",
    )
    add("--memory", type=_bytes, metavar="SIZE", help="with --stream: of rows kept (default: 8MB)")
    forms = parser.add_mutually_exclusive_group()
    for form in ("json", "csv"):
        forms.add_argument(
            f"--{form}", dest="form", action="store_const", const=form, help=f"print {form.upper()}"
        )
    add(
        "-o", "--output", metavar="FILE", help="write the result as CSV, or as JSON to a .json file"
    )


def _add_command(commands: Any, name: str, summary: str) -> argparse.ArgumentParser:
    # An abbreviation that works today could turn ambiguous with the next option.
    return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "geomedian", description="Fast, certified geometric medians.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"geomedian {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    median = _add_command(commands, "median", "the geometric median of the rows of tables")
    add = median.add_argument
    add("-g", "--group-by", help="one median for each label in these columns", **_LIST)
    add("--space", choices=_SPACES, metavar="NAME", help=f"rows lie on: {', '.join(_SPACES)}")
    add("--length-scale", type=float, help="for se3: the translation that counts as one radian")
    add("--affine", action="store_true", help="a median that does not depend on the columns' units")
    add("--shape", choices=_SHAPES, help="with --affine: how to standardise (default: auto)")
    add("--method", choices=_METHODS, default="auto", metavar="NAME", help=", ".join(_METHODS))
    add("--tol", type=float, help="the largest residual accepted (default: 1e-10)")
    add("--max-iter", type=int, help="default: 1000")
    add("--jobs", type=int, help="threads (default: all usable cores)")
    _add_fitting(median)
    _add_input(median)

    logistic = _add_command(commands, "logistic", "binary logistic regression")
    actions = logistic.add_subparsers(dest="action", required=True)
    fit = _add_command(actions, "fit", "fit a model, and print its coefficients")
    add = fit.add_argument
    add("-t", "--target", required=True, metavar="COLUMN", help="the column of the two labels")
    add("--classes", nargs=2, metavar="LABEL", help="needed if a stream's first rows lack one")
    add("--method", choices=("auto", "newton", "asgd", "sgd"), default="auto")
    add("-m", "--model", metavar="FILE", help="save the model here")
    _add_fitting(fit)
    _add_input(fit)

    predict = _add_command(actions, "predict", "write each row's label and probability as CSV")
    add = predict.add_argument
    add("-m", "--model", required=True, metavar="FILE", help="a model or a checkpoint from fit")
    add("--keep", help="columns to copy into the result", **_LIST)
    add("-o", "--output", metavar="FILE", help="write here instead of to standard output")
    _add_input(predict)

    precompile = _add_command(commands, "precompile", "fill the compile cache, as for an image")
    precompile.add_argument(
        "parts",
        nargs="*",
        metavar="PART",
        help="tables, composites, groups, streams, regression, manifolds, analysis, federated, "
        "torch (default: all that are installed)",
    )
    return parser

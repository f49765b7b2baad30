"""The entry point: parse the options, run a command, and turn failures into messages."""

import contextlib
import io
import os
import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from ..core._optional import require
from ._arguments import make_parser
from ._start import settle_in
from .tables._messages import note


def _check(parser: ArgumentParser, options: Namespace) -> None:
    if options.command == "median":
        if options.length_scale is not None and options.space != "se3":
            parser.error("--length-scale needs --space se3")
        if options.method == "global" and not options.space:
            parser.error("--method global needs --space; in flat space every median is global")
        if options.shape and not options.affine:
            parser.error("--shape needs --affine")
        if options.affine and (options.stream or options.space or options.method != "auto"):
            parser.error("--stream, --space and --method do not apply to --affine")
    if not options.files and sys.stdin.isatty():
        parser.error("name a FILE, or send a table to standard input")
    if getattr(options, "checkpoint", None) and not options.stream:
        parser.error("--checkpoint needs --stream")
    if getattr(options, "memory", None) and not options.stream:
        parser.error("--memory needs --stream")
    if (
        (options.output or "")
        .lower()
        .endswith((".xlsx", ".xls", ".parquet", ".npy", ".gz", ".tsv"))
    ):
        parser.error("--output writes CSV or JSON; give it a name that says so")
    options.files = options.files or ["-"]


def main(arguments: Sequence[str] | None = None) -> int:
    parser = make_parser()
    options = parser.parse_args(arguments)
    if options.command != "precompile":
        _check(parser, options)
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
            if options.command == "precompile":
                return _precompile(options)
            return _run(options, is_own_process=arguments is None)
    except BrokenPipeError:
        with contextlib.suppress(OSError):  # or Python reports it again when it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        note("interrupted")
        return 130
    except MemoryError:
        note("error: out of memory. --stream needs little.")
    except OSError as error:
        note(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
    except (ValueError, ImportError) as error:
        note(f"error: {error}")
    return 1


def _precompile(options: Namespace) -> int:
    from .. import precompile
    from ..core.kernels._cache import writable_place

    if writable_place(precompile) is None:
        raise OSError("no cache folder is writable. Set NUMBA_CACHE_DIR to a folder that is.")
    precompile(*options.parts, progress=True)
    return 0


def _run(options: Namespace, is_own_process: bool) -> int:
    for module in ("pyarrow", "charset_normalizer", "tqdm"):
        require(module, "cli")
    from .tables._table import Reading

    reading = Reading(
        options.delimiter,
        options.decimal,
        options.encoding,
        options.header,
        options.sheet,
        options.ignore_rows,
        options.na_value,
        options.keep_totals,
        getattr(options, "jobs", None),
    )
    if options.command == "median":
        if is_own_process:
            settle_in(options.files)
        from . import _median

        return _median.run(options, reading)
    require("pandas", "cli")
    from . import _logistic

    return (_logistic.fit if options.action == "fit" else _logistic.predict)(options, reading)

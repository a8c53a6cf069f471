"""The ``pymc-svar`` command. It imports the library only once the options have been read."""

import atexit
import functools
import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import pymc_svar as ps
from pymc_svar.cli.options import parse
from pymc_svar.cli.parser import UsageError
from pymc_svar.cli.terminal import say


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status; a mistake gets one line on standard error.

    Without `argv`, it reads the process's arguments and takes the process for its own.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may lack a name's letters
    if argv is None:
        atexit.register(gc.freeze)  # its files are closed by then, so collecting only costs time
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # or it is to be ignored
            signal.signal(signal.SIGINT, _stop_at_once)
    try:
        with warnings.catch_warnings():
            once = functools.cache(functools.partial(say, "warning"))
            warnings.showwarning = lambda message, *_, **__: once(str(message))
            _run(argv)
            sys.stdout.flush()
    except UsageError as error:
        return _fail(f"{error} (see pymc-svar --help)", 2)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except BrokenPipeError:
        # Python would otherwise fail again as it flushes the stream on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _fail("the output pipe was closed", 141)
    except MemoryError as error:
        return _fail(f"out of memory; reduce --draws, --horizon, --lags or --columns. {error}")
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else error)
    except (ValueError, TypeError, FloatingPointError) as error:
        return _fail(error)
    return 0


def _run(argv: Sequence[str] | None) -> None:
    options = parse(argv)
    ps._import_library()
    from pymc_svar.cli import estimation, example, output, updating, warming

    if signal.getsignal(signal.SIGINT) is _stop_at_once:  # from here on there are files to tidy
        signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        if options.compile:
            warming.run()
        else:
            output.use_files_for_figures()
            run = updating.run if options.update else estimation.estimate
            (example.run if options.file is None else run)(options)
    except ps.RestrictionError as error:  # which `main` could name only by importing the library
        raise ValueError(error) from error


def _stop_at_once(*_: object) -> None:
    """End the process. A half-imported library may swallow a KeyboardInterrupt, or rename it."""
    os.write(2, b"pymc-svar: error: interrupted\n")
    os._exit(130)


def _fail(message: Any, status: int = 1) -> int:
    say("error", " ".join([str(message), *getattr(message, "__notes__", ())]))
    return status

"""A cache key for a Numba function that covers everything it calls."""

from collections.abc import Iterator
from hashlib import sha256
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

_LIBRARIES = {"numpy", "math", "numba", "llvmlite", "builtins"}


def fingerprint(function: Any, *extras: object) -> str:
    """Hash the code of `function`, of the functions it calls, and of the constants they read.

    Numba's own cache watches one file's time stamp, so it misses an edit to a helper in another.
    """
    parts = [numba.__version__, *map(repr, extras), *_describe(function, set())]
    return sha256("\n".join(parts).encode()).hexdigest()


def _describe(value: Any, seen: set[int]) -> Iterator[str]:
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}{sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, int | float | str | np.generic | None):
        yield repr(value)
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, frozenset | set):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, dict):
        yield from _describe(sorted(value.items(), key=lambda item: str(item[0])), seen)
    elif isinstance(value, CodeType):
        yield value.co_code.hex()
        yield from _describe((value.co_names, value.co_consts), seen)
    elif isinstance(value, FunctionType):
        yield value.__qualname__
        if id(value) not in seen:
            seen.add(id(value))
            yield from _describe((value.__code__, value.__defaults__, _references(value)), seen)
    elif isinstance(value, numba.core.dispatcher.Dispatcher):
        yield from _describe((value.py_func, value.targetoptions), seen)
    elif hasattr(value, "_defn"):  # an intrinsic
        yield from _describe(value._defn, seen)
    else:
        yield getattr(value, "__qualname__", type(value).__name__)


def _names(code: CodeType) -> list[str]:
    nested = [
        name for item in code.co_consts if isinstance(item, CodeType) for name in _names(item)
    ]
    return [*code.co_names, *nested]


def _references(function: FunctionType) -> list[Any]:
    names = _names(function.__code__)
    found = [cell.cell_contents for cell in function.__closure__ or ()]
    found += [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [value for value in found if isinstance(value, ModuleType)]
    for module in modules:
        if module.__name__.partition(".")[0] not in _LIBRARIES:
            members = [vars(module)[name] for name in names if name in vars(module)]
            found += members
            modules += [m for m in members if isinstance(m, ModuleType) and m not in modules]
    return found

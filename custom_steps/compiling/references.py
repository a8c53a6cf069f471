"""Find what a function reads from outside itself, and the overloads that Numba holds for it."""

import builtins
import dis
from collections import ChainMap, defaultdict
from collections.abc import Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

from numba.core.typing.templates import builtin_registry

# Their versions are in every key, so a name describes their members.
_LIBRARIES = {"llvmlite", "numba", "numpy", "pytensor", "scipy"} | {
    *("builtins", "cmath", "collections", "functools", "heapq", "itertools", "math"),
    *("operator", "_operator", "random", "typing", "warnings"),
}


class UndescribableError(Exception):
    """A function depends on something that could change without changing its key."""


def is_library(module: Any) -> bool:
    """Whether a module's name is that of a versioned library, or of a part of one."""
    return isinstance(module, str) and module.partition(".")[0] in _LIBRARIES


@cache
def _paths(code: CodeType) -> list[tuple[str, ...]]:
    """Each read of an outer name, as its kind, the name, and the attributes then taken of it."""
    paths: list[list[str]] = []
    path: list[str] = []
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "IMPORT_NAME"):
            paths.append(path := [instruction.opname, instruction.argval])
        elif instruction.opname == "LOAD_ATTR":
            path.append(instruction.argval)
        elif instruction.opname != "EXTENDED_ARG":
            path = []
    nested = [
        path for item in code.co_consts if isinstance(item, CodeType) for path in _paths(item)
    ]
    return list(dict.fromkeys([*map(tuple, paths), *nested]))


def references(function: FunctionType) -> Iterator[tuple[Any, str | None]]:
    """The values that `function` reads, each with its dotted name if a library holds it."""
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    outer = ChainMap(function.__globals__, vars(builtins))
    for kind, name, *attributes in _paths(function.__code__):
        if kind == "IMPORT_NAME":
            if not is_library(name):
                raise UndescribableError(f"an import of {name}")
            continue
        try:
            value = cells[name].cell_contents if kind == "LOAD_DEREF" else outer[name]
        except (KeyError, ValueError):  # a local of this function, or not defined
            continue
        public_name = None
        for attribute in attributes:
            if not isinstance(value, ModuleType | type) or not hasattr(value, attribute):
                break
            is_public = isinstance(value, ModuleType) and is_library(value.__name__)
            public_name = f"{value.__name__}.{attribute}" if is_public else None
            value = getattr(value, attribute)
        yield value, public_name


def attribute_names(code: CodeType) -> set[str]:
    """At least the names of all the attributes that the code reads."""
    nested = [attribute_names(item) for item in code.co_consts if isinstance(item, CodeType)]
    return set(code.co_names).union(*nested)


class _Overloads:
    """An index of the templates that `overload` and its kin have added to Numba's registry."""

    def __init__(self) -> None:
        self.by_target: dict[int, list[Any]] = defaultdict(list)
        self.of_operators: list[Any] = []
        self.of_attributes: list[Any] = []
        self._counts = (0, 0)

    def updated(self) -> "_Overloads":
        """The index, with the entries that were registered since it was last used."""
        functions = builtin_registry.globals[self._counts[0] :]
        attributes = builtin_registry.attributes[self._counts[1] :]
        self._counts = (self._counts[0] + len(functions), self._counts[1] + len(attributes))
        for target, numba_type in functions:
            module = getattr(target, "__module__", None)
            is_own = isinstance(target, FunctionType) and not is_library(module)
            for template in getattr(numba_type, "templates", ()):
                if is_own or _is_foreign(template):
                    self.by_target[id(target)].append(template)
                    if module == "_operator":
                        self.of_operators.append(template)
        self.of_attributes += filter(_is_foreign, attributes)
        return self


def _is_foreign(template: Any) -> bool:
    return hasattr(template, "_overload_func") and not is_library(
        template._overload_func.__module__
    )


OVERLOADS = _Overloads()

"""Make a function's machine code independent of what else the process has compiled or loaded.

Under fast math, two compilations of one helper may add in different orders. So whenever Numba
reuses "the" copy of a helper, the last bits of a result depend on which copy came first.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.targetconfig import _FlagsStack


class _ClosedLibrary(JITCodeLibrary):
    """Machine code that calls only its own copies of its helpers.

    Numba leaves them weak symbols, which the JIT binds to the first copy in the process: the
    helper's own if it was just compiled, and else that of the first caller loaded from the cache.
    """

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        # Only now, so that the optimiser inlines just what it would have.
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal


class _Subroutines(dict[Any, Any]):
    """Numba's store of its own compiled helpers, with a separate entry for each kind of fast math.

    They take their first caller's kind, which Numba leaves out of their key.
    """

    def get(self, key: Any, default: Any = None) -> Any:
        return super().get(self._with_fast_math(key), default)

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(self._with_fast_math(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(self._with_fast_math(key), value)

    @staticmethod
    def _with_fast_math(key: Any) -> Any:
        kinds = [flags.fastmath for flags in _FlagsStack()._stack if flags.is_set("fastmath")]
        return key, frozenset(kinds[-1].flags if kinds else ())


_SUBROUTINES = _Subroutines()


@contextmanager
def _own_subroutines(*contexts: Any) -> Iterator[None]:
    usual = [context.cached_internal_func for context in contexts]
    for context in contexts:
        context.cached_internal_func = _SUBROUTINES
    try:
        yield
    finally:
        for context, store in zip(contexts, usual, strict=True):
            context.cached_internal_func = store


def is_isolating(target_context: Any) -> bool:
    """Whether an :class:`IsolatingCompiler` is at work further up the stack."""
    return target_context.cached_internal_func is _SUBROUTINES


class IsolatingCompiler(Compiler):
    """Numba's compiler, for a function that is called from Python or through its address."""

    def __init__(self, typingctx: Any, targetctx: Any, *arguments: Any, **options: Any) -> None:
        super().__init__(typingctx, targetctx, *arguments, **options)
        self._root_context = targetctx

    def compile_extra(self, func: Any) -> Any:
        state = self.state
        state.library = _ClosedLibrary(state.targetctx.codegen(), func.__qualname__)
        state.library.enable_object_caching()
        with _own_subroutines(self._root_context, state.targetctx):
            return super().compile_extra(func)

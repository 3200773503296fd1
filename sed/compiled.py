"""Compiling with numba. Importing this takes a third of a second, so do it only on first need.

numba renews a function's cache when that function's own file changes. So a compiled function may
call compiled functions of the same file only.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, overload

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """A cache that is damaged, or cannot be written, costs a compilation and nothing else."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


@overload
def compiled(function: F) -> F: ...
@overload
def compiled(**options: Any) -> Callable[[F], F]: ...
def compiled(function: F | None = None, **options: Any) -> Any:
    """A decorator like `numba.njit`, with the same options, that caches wherever it can."""
    return partial(_compile, options) if function is None else _compile(options, function)


def _compile(options: dict[str, Any], function: Callable[..., Any]) -> Any:
    # Without the interpreter's lock, another thread can show the progress of a long loop.
    dispatcher = numba.njit(nogil=True, **options)(function)
    with suppress(RuntimeError, OSError):  # there is no folder to write to
        dispatcher._cache = _OptionalCache(function)
    return dispatcher

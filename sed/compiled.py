"""The decorator for loops that numba compiles. Importing numba takes a third of a second."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar, overload

F = TypeVar("F", bound=Callable[..., Any])

_WANTED = ContextVar("_WANTED", default=True)


@contextmanager
def left_to_python() -> Iterator[None]:
    """The loops of modules that are first imported in this block are never compiled.

    That is some hundred times slower, and moves a last digit. So it is only for a process that
    solves one small chain and ends, which the compiler would keep waiting for far longer.
    """
    before = _WANTED.set(False)
    try:
        yield
    finally:
        _WANTED.reset(before)


@overload
def compiled(function: F) -> F: ...
@overload
def compiled(**options: Any) -> Callable[[F], F]: ...
def compiled(function: F | None = None, **options: Any) -> Any:
    """A decorator like `numba.njit`, with the same options, that caches wherever it can."""
    return partial(_compile, options) if function is None else _compile(options, function)


def _compile(options: dict[str, Any], function: Callable[..., Any]) -> Any:
    if not _WANTED.get():
        return function
    from sed.compiler import dispatcher_of

    return dispatcher_of(options, function)

"""Compiling with numba, and caching the machine code.

numba renews a function's cache when that function's own file changes, though the machine code also
holds the constants and the functions that it takes from other files. Here those count too. That
rests on private parts of numba: check this file before raising the bound on its version.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from types import CodeType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """A cache that is damaged, or cannot be written, costs a compilation and nothing else."""

    def _index_key(self, *arguments: Any) -> tuple[Any, ...]:
        return *super()._index_key(*arguments), _compiled_in(self._py_func)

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


def _compiled_in(function: Any) -> tuple[Any, ...]:
    """A function's code, and the values of the global names that it uses."""
    codes, found = [function.__code__], []
    for code in codes:  # it grows by the functions inside
        codes += [one for one in code.co_consts if isinstance(one, CodeType)]
        found += [code.co_code, *(one for one in code.co_consts if isinstance(one, int | float))]
        for value in map(function.__globals__.get, code.co_names):
            if hasattr(value, "py_func"):
                found.append(_compiled_in(value.py_func))
            elif isinstance(value, int | float | str | tuple | np.generic | np.ndarray):
                found.append(pickle.dumps(value))
    return tuple(found)


def dispatcher_of(options: dict[str, Any], function: Callable[..., Any]) -> Any:
    # Without the interpreter's lock, another thread can show the progress of a long loop.
    dispatcher = numba.njit(nogil=True, **options)(function)
    with suppress(RuntimeError, OSError):  # there is no folder to write to
        dispatcher._cache = _OptionalCache(function)
    return dispatcher

"""The one way in which functions are compiled: cached on disk, with the GIL released.

Numba's cache notices a change to a kernel's own file, not to the files of the kernels that it
calls. After editing one of those, delete the `*.nbi` files.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call. Division by zero gives infinity, as in NumPy."""
    compiler = numba.njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    return cast("_Function", compiler(function))

"""`@kernel`: Numba's `njit`, with a cache that works wherever Seatgate is installed.

Left alone, Numba caches beside the source, fails if it can write nowhere, and keeps serving a
kernel after one that it calls in another file has changed. So each module's kernels go in a
user's cache folder, under a digest of that module and of the kernel modules that it imports.
"""

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


@overload
def kernel(function: _Function, /) -> _Function: ...
@overload
def kernel(**options: Any) -> Callable[[_Function], _Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function on its first call, once for all processes. Options are `njit`'s."""

    def decorate(function: _Function) -> _Function:
        # Numba reads this setting as it decorates, so other users of Numba never see our value.
        theirs = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(_cache_folder(function.__module__))
        try:
            # Unless it is stated, fastmath is inherited from whichever caller is compiled first.
            defaults = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": False}
            return cast(_Function, numba.njit(**defaults | options)(function))
        finally:
            numba.config.CACHE_DIR = theirs

    return decorate if function is None else decorate(function)


def inner_kernel(function: _Function, /) -> _Function:
    """Compile part of a hot loop: inlined, with no reference counting, so it may not allocate."""
    options = {"fastmath": True, "forceinline": True, "_nrt": False, "no_cfunc_wrapper": True}
    return kernel(**options)(function)


@cache
def _digest(module_name: str) -> str:
    module = sys.modules[module_name]
    imported = {
        value.py_func.__module__
        for value in vars(module).values()
        if isinstance(value, numba.core.dispatcher.Dispatcher)
    }
    digest = hashlib.sha256(Path(__file__).read_bytes() + Path(str(module.__file__)).read_bytes())
    for name in sorted(imported - {module_name}):
        digest.update(_digest(name).encode())
    return digest.hexdigest()[:16]


@cache
def _cache_folder(module_name: str) -> Path:
    name = f"{module_name.removeprefix('seatgate_solver.')}-{_digest(module_name)}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or Path(os.path.expanduser("~"), ".cache")  # noqa: PTH111 (pathlib's raises without a home)
    preferred = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache, "seatgate", name)
    if preferred.is_absolute() or "NUMBA_CACHE_DIR" in os.environ:
        try:
            preferred.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=preferred).close()
        except OSError:
            pass
        else:
            return preferred
    fallback = _private_temporary_folder() / name
    if os.access(preferred, os.R_OK | os.X_OK) and not fallback.exists():
        # Kernels compiled ahead into a read-only image: Numba reads only where it can write.
        for file in preferred.rglob("*.nb[ci]"):
            copy = fallback / file.relative_to(preferred)
            copy.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=copy.parent, delete=False) as partial:
                pass
            Path(shutil.copyfile(file, partial.name)).replace(copy)
    return fallback


@cache
def _private_temporary_folder() -> Path:
    """Cached kernels are code, so nobody else may be able to write where they are kept."""
    if sys.platform != "win32":
        folder = Path(tempfile.gettempdir(), f"seatgate-kernels-{os.getuid()}")
        try:
            folder.mkdir(mode=0o700, exist_ok=True)
            status = folder.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                return folder
        except OSError:
            pass
    return Path(tempfile.mkdtemp(prefix="seatgate-kernels-"))

"""`@kernel`: Numba's `njit`, with a cache that works wherever Seatgate is installed.

By default Numba caches beside the source, fails if it can write nowhere, and keeps serving a
kernel after a function or a constant that it imports has changed. So each module's kernels go in
the user's cache folder, under a digest of that module's source and of all that it imports.
"""

import hashlib
import inspect
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
import numpy as np
from numba.core.caching import UserProvidedCacheLocator

_Function = TypeVar("_Function", bound=Callable[..., Any])


@overload
def kernel(function: _Function, /) -> _Function: ...
@overload
def kernel(**options: Any) -> Callable[[_Function], _Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function on its first call, once for all processes. Options are `njit`'s."""

    def decorate(function: _Function) -> _Function:
        # Numba reads these settings as it decorates, so other users of Numba never see our values.
        config = numba.config
        theirs = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
        config.CACHE_DIR = str(_cache_folder(function.__module__))
        config.CACHE_LOCATOR_CLASSES = f"{__name__}.{DigestLocator.__name__}"
        try:
            # Unless it is stated, fastmath is inherited from whichever caller is compiled first.
            defaults = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": False}
            return cast(_Function, numba.njit(**defaults | options)(function))
        finally:
            config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = theirs

    return decorate if function is None else decorate(function)


def inner_kernel(function: _Function, /) -> _Function:
    """Compile part of a hot loop: inlined, with no reference counting, so it may not allocate."""
    options = {"fastmath": True, "forceinline": True, "_nrt": False, "no_cfunc_wrapper": True}
    return kernel(**options)(function)


class DigestLocator(UserProvidedCacheLocator):  # type: ignore[misc]
    """Leaves the source's path out of the cache's, so that a second installation finds it too."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return ""


@cache
def _digest(module_name: str) -> str:
    """Cover the module's source, the values of its constants, and the modules of its imports."""
    module, package = sys.modules[module_name], module_name.partition(".")[0]
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    digest.update(Path(__file__).read_bytes() + Path(str(module.__file__)).read_bytes())
    imported = set()
    for name, value in vars(module).items():
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            imported.add(value.py_func.__module__)
        elif inspect.ismodule(value) or inspect.isclass(value) or inspect.isfunction(value):
            origin = value.__name__ if inspect.ismodule(value) else value.__module__
            if origin.partition(".")[0] == package:
                imported.add(origin)
        elif not name.startswith("__"):
            digest.update(name.encode() + _constant_bytes(value))
    for name in sorted(imported - {module_name, __name__}):
        digest.update(_digest(name).encode())
    return digest.hexdigest()[:16]


def _constant_bytes(value: object) -> bytes:
    """Spell out a value of any type that Numba freezes into a kernel. Others give nothing."""
    if isinstance(value, tuple):
        return b"(%b)" % b",".join(map(_constant_bytes, value))
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}".encode() + value.tobytes()
    is_scalar = isinstance(value, int | float | complex | str | bytes | np.generic)
    return repr(value).encode() if is_scalar else b""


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

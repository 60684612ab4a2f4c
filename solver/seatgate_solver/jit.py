"""`@kernel`: Numba's `njit`, with a cache that works wherever Seatgate is installed.

By default Numba caches beside the source, fails if it can write nowhere, and keeps serving a
kernel after a function or a constant that it imports has changed. So each module's kernels go in
the user's cache folder, under a digest of that module's source and of all that it imports.
A cache that cannot be written is still read, which suits a container with a read-only root.
"""

import hashlib
import inspect
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
import numpy as np
from numba.core.caching import FunctionCache, UserProvidedCacheLocator

_Function = TypeVar("_Function", bound=Callable[..., Any])


@overload
def kernel(function: _Function, /) -> _Function: ...
@overload
def kernel(**options: Any) -> Callable[[_Function], _Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function on its first call, once for all processes. Options are `njit`'s."""

    def decorate(function: _Function) -> _Function:
        # Unless it is stated, fastmath is inherited from whichever caller is compiled first.
        defaults = {"nogil": True, "error_model": "numpy", "fastmath": False}
        dispatcher = numba.njit(**defaults | options)(function)
        if not numba.config.DISABLE_JIT:
            dispatcher._cache = _KernelCache(function)  # This is all that `cache=True` does.
        return cast(_Function, dispatcher)

    return decorate if function is None else decorate(function)


def inner_kernel(function: _Function, /) -> _Function:
    """Compile part of a hot loop: inlined, with no reference counting, so it may not allocate."""
    options = {"fastmath": True, "forceinline": True, "_nrt": False, "no_cfunc_wrapper": True}
    return kernel(**options)(function)


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache of one function, which tolerates a failed write and concurrent writers."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # Numba reads this setting only here, so other users of Numba never see our value.
        theirs = numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{DigestLocator.__name__}"
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = theirs

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Two processes that save different signatures at once may choose the same file name.
        found = super().load_overload(signature, context)
        arguments, _ = numba.core.sigutils.normalize_signature(signature)
        return found if found and found.signature.args == arguments else None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # On a full or read-only disk, the kernel stays in memory only.
            super().save_overload(signature, result)


class DigestLocator(UserProvidedCacheLocator):  # type: ignore[misc]
    """Leaves the source's path out of the cache's, so that a second installation finds it too."""

    @classmethod
    def from_function(cls, function: Callable[..., Any], source_file: str) -> "DigestLocator":
        locator = cls(function, source_file)
        locator._cache_path = str(_cache_folder(function.__module__))
        return locator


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
    root = os.environ.get("NUMBA_CACHE_DIR")
    preferred = Path(Path(root).absolute() if root else user_cache, "seatgate", name)
    if not preferred.is_absolute():  # Without a home folder, `~` would be a relative path.
        preferred = Path(__file__).with_name("__pycache__") / name
    with suppress(OSError):
        preferred.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=preferred).close()
        return preferred
    try:
        fallback = _private_temporary_folder() / name
    except OSError:
        return preferred  # Nothing can be written anywhere.
    if not fallback.exists():
        # Start from a copy of the read-only kernels, so that any that are missing can be added.
        with suppress(OSError), tempfile.TemporaryDirectory(dir=fallback.parent) as staging:
            for file in preferred.glob("*.nb[ci]"):
                shutil.copyfile(file, Path(staging, file.name))
            Path(staging).rename(fallback)
    return fallback


@cache
def _private_temporary_folder() -> Path:
    """Cached kernels are code, so nobody else may be able to write where they are kept."""
    if sys.platform != "win32":
        folder = Path(tempfile.gettempdir(), f"seatgate-kernels-{os.getuid()}")
        with suppress(OSError):
            folder.mkdir(mode=0o700, exist_ok=True)
            status = folder.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                return folder
    return Path(tempfile.mkdtemp(prefix="seatgate-kernels-"))

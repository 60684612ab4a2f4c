"""Optimal seat inventory decisions, with overbooking, cancellations and no-shows.

`__init__.pyi` lists the public names. Each is loaded when it is first used, so that a program which
only calls the service never waits for Numba.
"""

import ast as _ast
from importlib import import_module as _import_module
from pkgutil import get_data as _get_data

_MODULE_OF = {
    alias.name: statement.module
    for statement in _ast.parse(_get_data(__name__, "__init__.pyi")).body
    for alias in statement.names
}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'seatgate' has no attribute {name!r}")
    globals()[name] = getattr(_import_module(_MODULE_OF[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__

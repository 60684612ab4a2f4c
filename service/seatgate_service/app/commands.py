"""The commands that run the service: `seatgate serve`, `api`, `worker` and `repair`.

A flag that is left out falls back on its environment variable.
"""

from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer


def _flag(name: str, meaning: str, default: str | None = None, **options: Any) -> Any:
    variable = "SEATGATE_" + name.upper().replace("-", "_")
    fallback = f"{variable}, or {default}" if default else variable
    return typer.Option(f"--{name}", help=meaning, show_default=fallback, **options)


Host = Annotated[str | None, _flag("host", "The address to listen on.", "127.0.0.1")]
Port = Annotated[int | None, _flag("port", "The port to listen on.", "8000")]
Workers = Annotated[int | None, _flag("workers", "How many API processes to run.", "1")]
Solvers = Annotated[int | None, _flag("solvers", "How many worker processes to run.", "1")]
Demo = Annotated[bool | None, _flag("demo", "Add sample flights, dated from today.")]
DataDir = Annotated[
    Path | None,
    _flag("data-dir", "Where the embedded store keeps flights.", "~/.local/share/seatgate"),
]
RedisUrl = Annotated[
    str | None,
    _flag(
        "redis-url",
        "Your Redis or Valkey: redis://, rediss://, unix://, redis+sentinel:// or redis+cluster://",
        metavar="URL",
    ),
]
AllowNoKeys = Annotated[
    bool | None, _flag("allow-no-keys", "Serve other machines although no keys are set.")
]
MemoryBudget = Annotated[
    str | None,
    _flag("memory-budget", "Memory for tables, in each API process.", "768MiB", metavar="SIZE"),
]
DecisionLog = Annotated[
    Path | None, _flag("decision-log", "Append every decision to this file; - is standard output.")
]
LogLevel = Annotated[
    str | None, _flag("log-level", "debug, info, warning or error.", "info", metavar="LEVEL")
]


def serve(
    host: Host = None,
    port: Port = None,
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
    demo: Demo = None,
    workers: Workers = None,
    solvers: Solvers = None,
    memory_budget: MemoryBudget = None,
    decision_log: DecisionLog = None,
    allow_no_keys: AllowNoKeys = None,
    log_level: LogLevel = None,
) -> None:
    """Run everything on this machine: a store, a worker and the API.

    Keys are set by SEATGATE_DECIDE_KEYS and SEATGATE_ADMIN_KEYS.

    Example: seatgate serve --demo
    """
    flags = dict(locals())
    from seatgate_service.app.launch import launch_all
    from seatgate_service.runtime.settings import load_settings

    launch_all(load_settings(**flags))


def api(
    redis_url: RedisUrl = None,
    host: Host = None,
    port: Port = None,
    workers: Workers = None,
    memory_budget: MemoryBudget = None,
    decision_log: DecisionLog = None,
    allow_no_keys: AllowNoKeys = None,
    log_level: LogLevel = None,
) -> None:
    """Run the API alone, on a store that workers share.

    Keys are set by SEATGATE_DECIDE_KEYS and SEATGATE_ADMIN_KEYS.

    Example: seatgate api --redis-url redis://127.0.0.1:6379 --workers 4
    """
    flags = dict(locals())
    from seatgate_service.app.launch import launch_api
    from seatgate_service.runtime.settings import load_settings

    launch_api(load_settings(**flags))


def worker(
    redis_url: RedisUrl = None,
    solvers: Solvers = None,
    log_level: LogLevel = None,
) -> None:
    """Run a worker, which solves the flights that the API stores.

    Example: seatgate worker --redis-url redis://127.0.0.1:6379
    """
    flags = dict(locals())
    from seatgate_service.app.launch import launch_worker
    from seatgate_service.runtime.settings import load_settings

    launch_worker(load_settings(**flags))


def repair(data_dir: DataDir = None) -> None:
    """Repair the embedded store's file after a power cut, keeping a copy of it.

    The file is cut back to its last whole command. Stop `seatgate serve` first.

    Example: seatgate repair --data-dir seatgate-data
    """
    from seatgate_service.runtime.settings import load_settings
    from seatgate_service.store.embedded import EmbeddedStore

    with closing(EmbeddedStore(load_settings(data_dir=data_dir).data_dir)) as store:
        repaired = store.repair()
    if repaired is None:
        print("The end of the store's file is not damaged. Nothing was changed.")
    else:
        print(f"Cut {repaired[1]:,} bytes off the store's file. Any writes in them are lost.")
        print(f"The store as it was is kept in {repaired[0]}")

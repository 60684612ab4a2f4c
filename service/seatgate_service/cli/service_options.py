"""The flags that `serve`, `api` and `worker` share. One left out falls back on its variable."""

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

"""`seatgate serve`: the whole service on one machine."""

from seatgate_service.cli import service_options as options


def command(
    host: options.Host = None,
    port: options.Port = None,
    data_dir: options.DataDir = None,
    redis_url: options.RedisUrl = None,
    demo: options.Demo = None,
    workers: options.Workers = None,
    solvers: options.Solvers = None,
    memory_budget: options.MemoryBudget = None,
    decision_log: options.DecisionLog = None,
    allow_no_keys: options.AllowNoKeys = None,
    log_level: options.LogLevel = None,
) -> None:
    """Run everything on this machine: a store, a worker and the API.

    Keys are set by SEATGATE_DECIDE_KEYS and SEATGATE_ADMIN_KEYS.

    Example: seatgate serve --demo
    """
    flags = dict(locals())
    from seatgate_service.app.launch import launch_all
    from seatgate_service.runtime.settings import load_settings

    launch_all(load_settings(**flags))

"""`seatgate api`: the API alone."""

from seatgate_service.cli import service_options as options


def command(
    redis_url: options.RedisUrl = None,
    host: options.Host = None,
    port: options.Port = None,
    workers: options.Workers = None,
    memory_budget: options.MemoryBudget = None,
    decision_log: options.DecisionLog = None,
    allow_no_keys: options.AllowNoKeys = None,
    log_level: options.LogLevel = None,
) -> None:
    """Run the API alone, on a store that workers share.

    Keys are set by SEATGATE_DECIDE_KEYS and SEATGATE_ADMIN_KEYS.

    Example: seatgate api --redis-url redis://127.0.0.1:6379 --workers 4
    """
    flags = dict(locals())
    from seatgate_service.app.launch import launch_api
    from seatgate_service.runtime.settings import load_settings

    launch_api(load_settings(**flags))

"""`seatgate worker`: the solving alone."""

from seatgate_service.cli import service_options as options


def command(
    redis_url: options.RedisUrl = None,
    solvers: options.Solvers = None,
    log_level: options.LogLevel = None,
) -> None:
    """Run a worker, which solves the flights that the API stores.

    Example: seatgate worker --redis-url redis://127.0.0.1:6379
    """
    flags = dict(locals())
    from seatgate_service.app.launch import launch_worker
    from seatgate_service.runtime.settings import load_settings

    launch_worker(load_settings(**flags))

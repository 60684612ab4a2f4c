"""A wrong clock does not retire flights that are still on sale."""

import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

from seatgate_service.flights import sweep
from seatgate_service.flights.state import EncodedFlight
from tests.support.deployments import in_store
from tests.support.flights import example

DAY = 86_400


def test_a_clock_that_jumps_ahead_retires_nothing_but_a_long_pause_is_caught_up(
    valkey, monkeypatch, caplog
):
    def sweep_at(days_ahead, times=1, **settings):
        clock = SimpleNamespace(time=lambda: start + days_ahead * DAY, monotonic=time.monotonic)
        monkeypatch.setattr(sweep, "time", clock)

        async def run(store):
            for _ in range(times):
                await store.sweeper.sweep()
            return await store.flights.ids()

        return in_store(valkey.url, run, **settings)

    start, now = time.time(), datetime.now(UTC)
    flights = [
        EncodedFlight.of(name, example(departure=now + timedelta(days)))
        for name, days in (("later", 100), ("soon", 1))
    ]
    in_store(valkey.url, lambda store: store.publish(flights))
    assert sweep_at(0) == ["later", "soon"]
    assert sweep_at(365, times=20) == ["later", "soon"]
    assert "The clock has jumped ahead" in caplog.text

    caplog.clear()
    assert sweep_at(0) == ["later", "soon"]
    assert "clock" not in caplog.text

    # With a sweep a day, each may move the clock by ten days, and "soon" retires after 31.
    assert sweep_at(45, times=3, sweep_seconds=DAY) == ["later", "soon"]
    assert sweep_at(45, sweep_seconds=DAY) == ["later"]

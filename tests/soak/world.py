"""A store, two API processes and two workers, all on loopback."""

import re

from tests.soak.history import Violation
from tests.soak.registers import Lags
from tests.soak.topologies import TOPOLOGIES
from tests.support import servers
from tests.support.deployments import QUICK

SETTINGS = QUICK | {"wait_seconds": 1, "history_versions": 1_000}
"""Short deadlines, so that short faults pass them. The sweep keeps its minute."""

LAGS = Lags(
    acknowledged=QUICK["stale_after_seconds"],
    unacknowledged=QUICK["stale_after_seconds"] + 2.5 * QUICK["store_timeout_seconds"],
)
"""As docs/explanation/failures.md states them."""


class World:
    def __init__(self, topology, folder, stack, **options):
        self._folder = folder
        (folder / "store").mkdir(parents=True)
        self.store = TOPOLOGIES[topology](folder / "store", stack)
        starts = (servers.api, servers.api, servers.worker, servers.worker)
        self.processes = [
            stack.enter_context(start(url, ready=False, **SETTINGS | options))
            for start, url in zip(starts, self.store.urls, strict=True)
        ]
        self.apis = self.processes[:2]
        self.violations = []
        for process in self.processes:
            self._wait_for(process)

    def restart(self, process, gently):
        process.stop() if gently else process.kill()
        self.read_log(process)
        self._wait_for(process.start())

    def read_log(self, process):
        """Keep its log. Trouble with the store is a warning there; an error is a fault of ours."""
        with (self._folder / f"process-{self.processes.index(process)}.log").open("a") as file:
            file.write(process.output)
        errors = re.findall(r'^.*"level": ?"error".*$|^Traceback.*$', process.output, re.MULTILINE)
        self.violations += [Violation("logged-error", line[:2_000]) for line in errors]

    def _wait_for(self, process):
        def is_ready():
            assert process.process.poll() is None, process.output
            return process.logs("Ready")

        servers.eventually(is_ready, servers.COMPILE_SECONDS, every=0.2)

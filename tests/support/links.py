"""A loopback port that passes bytes to another, and can lose them, delay them, or point elsewhere.

Faults touch only Seatgate's connections, which are known by the keys that they name, so servers
can also replicate and watch each other through a link.
"""

import asyncio
import threading
from contextlib import suppress
from dataclasses import dataclass

from tests.support.servers import free_port

WRITE = b"'created', version"
DELETE = b"{'deleted', version}"
"""Words of the scripts that store and remove a flight."""


@dataclass
class _Trap:
    words: bytes
    action: str
    sprung: threading.Event


class Link:
    """Like a Kubernetes Service, it leaves open connections alone when `target` changes."""

    def __init__(self, target, port=None, tls=None):
        self.target = target
        self.port = port or free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.reply_delay_seconds = 0.0
        self.replication_delay_seconds = 0.0
        self.loses_replies = False
        self._traps = []
        self._loop = asyncio.new_event_loop()
        self._bridges = {}
        listening = asyncio.start_server(self._bridge, "127.0.0.1", self.port, ssl=tls)
        self._server = self._loop.run_until_complete(listening)
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def trap(self, words, action, sprung=None):
        """Act on the next request that has these words, and set the event that is returned.

        `cut` hangs up in place of the reply, and `mute` never passes the reply on. Traps that share
        the event `sprung` act once between them.
        """
        trap = _Trap(words, action, sprung or threading.Event())
        self._traps = [*(other for other in self._traps if not other.sprung.is_set()), trap]
        return trap.sprung

    def hang_up(self):
        """Close Seatgate's connections."""
        for task, marks in list(self._bridges.items()):
            if b"seatgate:" in marks:
                self._loop.call_soon_threadsafe(task.cancel)

    def mend(self):
        """End every fault."""
        self._traps = []
        self.loses_replies = False
        self.reply_delay_seconds = self.replication_delay_seconds = 0.0

    async def _bridge(self, near_reader, near_writer):
        task, marks = asyncio.current_task(), set()
        self._bridges[task] = marks
        writers = [near_writer]
        try:
            with suppress(OSError, asyncio.CancelledError):
                far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.target)
                writers.append(far_writer)
                requests = asyncio.create_task(self._pass_requests(near_reader, far_writer, marks))
                try:
                    await self._pass_replies(far_reader, near_writer, marks)
                finally:
                    requests.cancel()
        finally:
            del self._bridges[task]
            for writer in writers:
                writer.transport.abort()

    async def _pass_requests(self, reader, writer, marks):
        with suppress(OSError):
            while data := await reader.read(65536):
                marks.update(word for word in (b"seatgate:", b"PSYNC") if word in data)
                for trap in self._traps:
                    if trap.words in data and not trap.sprung.is_set():
                        marks.add(trap.action)
                        trap.sprung.set()
                writer.write(data)
        with suppress(OSError):
            writer.write_eof()

    async def _pass_replies(self, reader, writer, marks):
        while (data := await reader.read(65536)) and "cut" not in marks:
            if b"PSYNC" in marks:
                await asyncio.sleep(self.replication_delay_seconds)
            elif b"seatgate:" in marks:
                if self.loses_replies:
                    marks.add("mute")
                await asyncio.sleep(self.reply_delay_seconds)
            if "mute" not in marks and not writer.is_closing():
                writer.write(data)

    async def _shut(self):
        # Closing the server now would leak a connection that is accepted and not yet set up.
        self._loop.remove_reader(self._server.sockets[0])
        while tasks := asyncio.all_tasks() - {asyncio.current_task()}:
            for task in self._bridges:
                task.cancel()
            await asyncio.wait(tasks, timeout=0.05)
        self._server.close()

    def close(self):
        asyncio.run_coroutine_threadsafe(self._shut(), self._loop).result(30)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

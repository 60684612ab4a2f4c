"""`seatgate`, with a header on each answer that came through ASGI. `--no-shortcut` makes all do."""

import sys

from seatgate_service.deciding import shortcut
from seatgate_service.deciding.fast_path import FastPath
from seatgate_service.http.connection import Connection

unmarked = FastPath.__call__


async def marked(self, scope, receive, send):
    async def mark(message):
        if message["type"] == "http.response.start":
            message["headers"] = [*message["headers"], (b"through", b"asgi")]
        await send(message)

    await unmarked(self, scope, receive, mark)


if __name__ == "__main__":
    import runpy

    FastPath.__call__ = marked
    if "--no-shortcut" in sys.argv:
        sys.argv.remove("--no-shortcut")
        shortcut.shortcut_to = lambda _: Connection
    runpy.run_module("seatgate", run_name="__main__")

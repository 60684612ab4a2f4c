"""These routes serve the console's static files, the signed-in user's name, and `/docs`."""

import asyncio
import gzip
import hashlib
import json
from collections.abc import Callable, Iterator
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Annotated, NamedTuple

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse

from seatgate._messages import FLIGHT_ID_PATTERN
from seatgate_service.charts import theme
from seatgate_service.charts.page import plotly_script
from seatgate_service.flights.fields import FIELD_TABLES
from seatgate_service.flights.simulation_charts import POLICY_COLOURS, POLICY_LABELS
from seatgate_service.http.access import Access
from seatgate_service.http.parameters import service
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.schedules.uploads import MAX_UPLOAD_BYTES

router = APIRouter(include_in_schema=False)

_MEDIA_TYPES = {
    "html": "text/html",
    "js": "text/javascript",
    "css": "text/css",
    "svg": "image/svg+xml",
}
_CONTENT_SECURITY_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self' 'unsafe-inline'",  # Plotly writes style elements and attributes.
    "img-src 'self' data: blob:",  # Its camera button draws the chart through an image.
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_CONTENT_SECURITY_POLICY),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",  # So that an upgrade never mixes old modules with new ones.
    "Vary": "Accept-Encoding",
}

# Every address in it is relative, so that it works under a proxy's prefix.
_REFERENCE_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Seatgate's API</title>
<link rel="icon" href="console/icon.svg">
<link rel="stylesheet" href="docs/static/swagger-ui.css">
<div id="reference"></div>
<script src="docs/static/swagger-ui-bundle.js"></script>
<script type="module">
  const spec = await (await fetch("openapi.json")).json();
  spec.servers = [{ url: new URL(".", location).href.slice(0, -1) }];
  SwaggerUIBundle({
    spec, dom_id: "#reference", deepLinking: true, tryItOutEnabled: true, validatorUrl: null,
    showExtensions: true, showCommonExtensions: true, defaultModelsExpandDepth: 0,
  });
</script>
</html>
"""


class _Asset(NamedTuple):
    """A static file, with its gzipped form and its ETag."""

    plain: bytes
    compressed: bytes
    etag: str


@router.api_route("/", methods=["GET", "HEAD"])
async def get_console(request: Request) -> Response:
    """Serve the console's only page. Its modules draw the rest."""
    return await get_console_file("index.html", request)


@router.api_route("/console/{name:path}", methods=["GET", "HEAD"])
async def get_console_file(name: str, request: Request) -> Response:
    """Serve a static file. Its name is looked up in a list, and is never joined to a path."""
    if name not in _file_loaders():
        raise ProblemError("not-found", "The console has no such file")
    asset = await asyncio.to_thread(_asset, name)
    headers = _HEADERS | {"ETag": asset.etag}
    if asset.etag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    media_type = _MEDIA_TYPES[name.rpartition(".")[2]]
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(asset.compressed, 200, headers | {"Content-Encoding": "gzip"}, media_type)
    return Response(asset.plain, 200, headers, media_type)


@router.get("/whoami")
async def get_user(request: Request, access: Annotated[Access, service(Access)]) -> dict[str, str]:
    """Return the name of the caller's admin key, which is empty if the key has none."""
    return {"name": access.name_of(request.scope["headers"])}


@router.api_route("/docs", methods=["GET", "HEAD"])
async def get_reference() -> HTMLResponse:
    """Serve Swagger UI, from the files that fastapi-offline serves."""
    return HTMLResponse(_REFERENCE_PAGE)


@cache
def _asset(name: str) -> _Asset:
    plain = _file_loaders()[name]()
    return _Asset(plain, gzip.compress(plain, 4), f'W/"{hashlib.sha256(plain).hexdigest()[:24]}"')


@cache
def _file_loaders() -> dict[str, Callable[[], bytes]]:
    own = dict(_walk(files("seatgate_service") / "console"))
    return own | {"plotly.js": plotly_script, "constants.js": _constants}


def _walk(folder: Traversable, prefix: str = "") -> Iterator[tuple[str, Callable[[], bytes]]]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _walk(entry, f"{prefix}{entry.name}/")
        elif entry.name.rpartition(".")[2] in _MEDIA_TYPES:
            yield prefix + entry.name, entry.read_bytes


def _constants() -> bytes:
    """Generate the JavaScript module of the values that Python defines and the console needs."""
    constants = {
        "CHART_CONFIG": theme.PLOTLY_CONFIG,
        "POLICY_LABELS": POLICY_LABELS,
        "POLICY_COLOURS": POLICY_COLOURS,
        "FLIGHT_ID_PATTERN": FLIGHT_ID_PATTERN,
        "FIELDS": {part: table.for_console() for part, table in FIELD_TABLES.items()},
        "MAX_UPLOAD_BYTES": MAX_UPLOAD_BYTES,
    }
    lines = (f"export const {name} = {json.dumps(value)};\n" for name, value in constants.items())
    return "".join(lines).encode()

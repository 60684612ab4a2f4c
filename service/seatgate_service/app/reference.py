"""The page at `/docs`. Every address in it is relative, so it works under a proxy's prefix."""

from fastapi import APIRouter
from fastapi.responses import HTMLResponse

router = APIRouter(include_in_schema=False)

_PAGE = """<!doctype html>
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


@router.api_route("/docs", methods=["GET", "HEAD"])
async def get_reference() -> HTMLResponse:
    """Swagger UI, from the files that fastapi-offline serves."""
    return HTMLResponse(_PAGE)

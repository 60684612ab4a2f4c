"""This module authorizes requests by bearer key or, if no keys are set, by host and origin."""

import ipaddress
import re
from collections.abc import Iterable
from hmac import compare_digest
from typing import Literal

from seatgate_service.runtime.problems import ProblemError
from seatgate_service.runtime.settings import NamedKey, Settings

Role = Literal["public", "decide", "admin"]
Headers = Iterable[tuple[bytes, bytes]]

PUBLIC_PATHS = re.compile(r"/(healthz|readyz|docs|openapi\.json|docs/static/.*|console/.*|)")
"""These paths expose no data. The last two are the console's static files and its page."""
DECIDE_PATHS = re.compile(
    r"/(decide(/itinerary)?(/batch)?|decide/group|availability/batch|metrics|bookings|controls"
    r"|flights/[^/]+/(availability|limits|bookings))"
)
RESULT_PATHS = re.compile(r"/(results|flights/[^/]+/result)")
"""A decide key may send results, but not read them."""


def role_for(path: str, method: str) -> Role:
    """Return the least privileged role that may use a route. Unlisted paths require an admin."""
    if PUBLIC_PATHS.fullmatch(path):
        return "public"
    if method in ("PUT", "POST") and RESULT_PATHS.fullmatch(path):
        return "decide"
    return "decide" if DECIDE_PATHS.fullmatch(path) else "admin"


def is_loopback(host: str) -> bool:
    """Whether a name or an address can only mean this machine."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().removesuffix(".") == "localhost"


def _bearer_token(headers: Headers) -> bytes:
    token = b""
    for name, value in headers:
        if name == b"authorization" and value[:7].lower() == b"bearer ":
            token = value[7:].lstrip()
    return token


class Access:
    """Checks a request's headers against the settings."""

    def __init__(self, settings: Settings) -> None:
        admin = [key.get_secret_value().encode() for key in settings.admin_keys]
        decide = [key.get_secret_value().encode() for key in settings.decide_keys]
        self._keys: dict[Role, list[bytes]] = {"admin": admin, "decide": decide + admin}
        self._names = [key.name if isinstance(key, NamedKey) else "" for key in settings.admin_keys]
        self._has_keys = settings.has_keys
        self._any_host = settings.allow_no_keys
        self._last_good_host: bytes | None = None

    def check(self, headers: Headers, role: Role) -> None:
        """Raise unless the caller has the role."""
        if not self._has_keys:
            return self._check_origin(headers, role)
        if role == "public":
            return None
        token = _bearer_token(headers)
        for key in self._keys[role]:
            if compare_digest(token, key):
                return None
        if any(compare_digest(token, key) for key in self._keys["decide"]):
            raise ProblemError("forbidden", "This route needs one of SEATGATE_ADMIN_KEYS")
        fault = "That key is not known" if token else "A key is needed"
        raise ProblemError("unauthenticated", f"{fault}. Send `Authorization: Bearer KEY`")

    def name_of(self, headers: Headers) -> str:
        """The name of the caller's admin key. Empty if it has none."""
        token, named = _bearer_token(headers), zip(self._keys["admin"], self._names, strict=True)
        return self.without_keys(next((n for key, n in named if compare_digest(token, key)), ""))

    def without_keys(self, text: str) -> str:
        """Redact any key that appears in a user's text, so that the text can be logged."""
        for key in sorted(map(bytes.decode, self._keys["decide"]), key=len, reverse=True):
            # A very short key counts only as a word of its own, or it would garble other words.
            found = re.escape(key) if len(key) >= 8 else rf"(?<!\w){re.escape(key)}(?!\w)"
            text = re.sub(found, "[key]", text)
        return text

    def _check_origin(self, headers: Headers, role: Role) -> None:
        """Reject cross-site requests by their Origin, and DNS rebinding by their Host."""
        if role == "public":
            return
        found = dict(headers)
        host, origin = found.get(b"host", b"localhost"), found.get(b"origin")
        # A proxy may change Host. No page can forge Sec-Fetch-Site, and a browser sends it only
        # over HTTPS or to this machine, so a rebound name does not get it.
        same_origin = origin is None or found.get(b"sec-fetch-site") == b"same-origin"
        if not same_origin and found[b"origin"].partition(b"://")[2].lower() != host.lower():
            raise ProblemError(
                "forbidden",
                "Requests from another site's page are refused. If this is the console behind a"
                " proxy, use HTTPS, or have the proxy pass on the browser's Host, or set keys",
            )
        if host == self._last_good_host or self._any_host:
            return
        if not is_loopback(re.sub(r":\d*$", "", host.decode("latin-1")).strip("[]")):
            raise ProblemError(
                "forbidden",
                "Without keys, Seatgate answers only as localhost or 127.0.0.1."
                " Set SEATGATE_ADMIN_KEYS and SEATGATE_DECIDE_KEYS to serve other hosts",
            )
        self._last_good_host = host

"""This module parses the store's URL, whose scheme selects one server, Sentinel or Cluster."""

import re
from dataclasses import dataclass, field
from typing import Any, Literal, Self
from urllib.parse import parse_qsl, unquote, urlsplit

from seatgate_solver.errors import InputError

Kind = Literal["server", "unix", "sentinel", "cluster"]

_SCHEMES: dict[str, Kind] = {
    "redis": "server",
    "rediss": "server",
    "unix": "unix",
    "redis+sentinel": "sentinel",
    "rediss+sentinel": "sentinel",
    "redis+cluster": "cluster",
    "rediss+cluster": "cluster",
}
_TLS_CHOICES: dict[str, dict[str, Any]] = {
    "ssl_cert_reqs": {word: word for word in ("required", "optional", "none")},
    "ssl_check_hostname": dict.fromkeys(("true", "yes", "1"), True)
    | dict.fromkeys(("false", "no", "0"), False),
}
_TLS_OPTIONS = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile", *_TLS_CHOICES)
_SENTINEL_OPTIONS = ("sentinel_username", "sentinel_password")
_URL = re.compile(r"([a-z+]+)://(?:([^/?#]*)@)?([^/?#]*)([^?#@]*)(?:\?(.*))?")


@dataclass(frozen=True)
class Address:
    """The store's address. Neither its text nor any error from `parse` includes a password."""

    kind: Kind
    nodes: tuple[tuple[str, int], ...] = ()
    name: str = ""
    """The path of the socket, or the name under which Sentinel knows the primary."""
    options: dict[str, Any] = field(default_factory=dict, repr=False)
    sentinel_options: dict[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def parse(cls, url: str) -> Self:
        """Read a URL, or raise `InputError`."""
        match = _URL.fullmatch(url.strip())
        if not match or match[1] not in _SCHEMES:
            schemes = ", ".join(f"{scheme}://" for scheme in _SCHEMES)
            raise InputError(
                f"The URL must start with one of {schemes}, and any / ? # in its password must be"
                " percent-encoded"
            )
        scheme, credentials, hosts, path, query = match.groups("")
        kind, tls = _SCHEMES[scheme], scheme.startswith("rediss")
        given: dict[str, Any] = dict(parse_qsl(query.replace("+", "%2B")))  # A + is not a space.
        allowed = ["db", "username", "password"]
        allowed += _TLS_OPTIONS * tls + _SENTINEL_OPTIONS * (kind == "sentinel")
        if given.keys() - allowed:
            raise InputError(f"The only options of such a URL are {', '.join(allowed)}")

        username, _, password = map(unquote, credentials.partition(":"))
        name, database = _name_and_database(kind, unquote(path), given.pop("db", "0"))
        transport = {
            option: _parse_tls_option(option, given.pop(option))
            for option in _TLS_OPTIONS
            if option in given
        }
        transport |= {"ssl": True} if tls else {}
        sentinel = {
            option.removeprefix("sentinel_"): given.pop(option)
            for option in _SENTINEL_OPTIONS
            if option in given
        }
        options = {"username": username or None, "password": password or None, "db": database}
        nodes = (
            () if kind == "unix" else tuple(_parse_node(host, kind) for host in hosts.split(","))
        )
        if kind == "server" and len(nodes) > 1:
            raise InputError("Several hosts need redis+sentinel:// or redis+cluster://")
        return cls(kind, nodes, name, options | given | transport, sentinel | transport)

    def __str__(self) -> str:
        hosts = ",".join(f"{host}:{port}" for host, port in self.nodes)
        return " ".join(filter(None, (self.kind, hosts, self.name)))


def _parse_tls_option(option: str, text: str) -> Any:
    choices = _TLS_CHOICES.get(option)
    if choices and text.lower() not in choices:
        raise InputError(f"{option} must be one of {', '.join(choices)}")
    return choices[text.lower()] if choices else text


def _name_and_database(kind: Kind, path: str, default_database: str) -> tuple[str, int]:
    name, database = "", path.strip("/")
    if kind == "unix":
        name, database = path, ""
    elif kind == "sentinel":
        name, _, database = database.partition("/")
    if kind in ("unix", "sentinel") and not name:
        raise InputError("Give a path: unix:///run/redis.sock, or redis+sentinel://host/primary")
    database = database or default_database
    if not database.isdecimal() or (kind == "cluster" and int(database)):
        raise InputError("The database must be a whole number, and 0 in a cluster")
    return name, int(database)


def _parse_node(host: str, kind: Kind) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{host}")
        if parts.hostname:
            return parts.hostname, parts.port or (26379 if kind == "sentinel" else 6379)
    except ValueError:
        pass
    raise InputError("Each host must be a name or an address, with an optional :port")

"""This module parses YAML into plain JSON-like values.

PyYAML's own loaders follow YAML 1.1, where `1e6` is text, `NO` is false, `010` is eight and `1:30`
is ninety; they let a repeated key win silently, and expand aliases without bound. This builds the
values from its parser's events instead.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from seatgate_service.sheets.problems import quote

_TEXT_FIELDS = frozenset({"name", "flight_id", "classes"})
"""These fields are always read as text, even if they look like `1`, `1.10` or `null`."""

_MAX_DEPTH = 32
_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_BOOLEANS = {"true": True, "yes": True, "false": False, "no": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_REAL = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[0-9]{1,3}(?:_[0-9]{3})+(?:\.[0-9]*)?")
_STANDARD_TAGS = {f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "map", "seq")}
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def load_yaml(text: str, *, max_values: int) -> list[Any]:
    """Return the documents of a YAML text, or raise `ValueError` naming the line."""
    try:
        return _Builder(yaml.parse(text, _LOADER), max_values).documents()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        source = "".join(text.split("\n")[line : line + 1])
        hint = " (indent with spaces, not tabs)" if source.lstrip(" ").startswith("\t") else ""
        raise ValueError(
            f"line {line + 1} is not valid YAML: {error.problem}{hint}, in {quote(source.strip())}"
        ) from None
    except yaml.YAMLError:
        raise ValueError("this is not YAML or JSON: it has control characters") from None


class _Builder:
    """Builds values from the parser's events, with limits on their depth and number."""

    def __init__(self, events: Iterator[Any], max_values: int) -> None:
        self._events = events
        self._max_values = max_values
        self._count = 0
        self._anchors: dict[str, tuple[Any, int]] = {}

    def documents(self) -> list[Any]:
        values = [
            self._value(next(self._events), depth=0)
            for event in self._events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        return [value for value in values if value is not None]

    def _value(self, event: Any, depth: int, field: str | None = None) -> Any:
        """Build the value that starts at this event. `field` is the key that it belongs to."""
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag is not None and event.tag not in _STANDARD_TAGS:
            raise _error_at(event, f"the tag {quote(event.tag)} is not supported")
        if depth > _MAX_DEPTH:
            raise _error_at(event, f"values are nested more than {_MAX_DEPTH} deep")
        count_before = self._count
        self._count_values(event, 1)
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            is_text = field in _TEXT_FIELDS or event.style or event.tag == "tag:yaml.org,2002:str"
            value = event.value if is_text else _parse_scalar(event.value, field)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                value.append(self._value(item, depth + 1, field))
        else:
            value = self._mapping(depth + 1, keys_are_names=field == "sell_up")
        if event.anchor is not None:
            self._anchors[event.anchor] = value, self._count - count_before
        return value

    def _mapping(self, depth: int, *, keys_are_names: bool) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._value(event, depth, "name")
            if not isinstance(key, str):
                raise _error_at(event, "a key must be a name")
            if key in own:
                raise _error_at(event, f"{quote(key)} is given twice")
            value = self._value(next(self._events), depth, None if keys_are_names else key)
            if key != "<<":
                own[key] = value
                continue
            for base in value if isinstance(value, list) else [value]:
                if not isinstance(base, dict):
                    raise _error_at(event, "<< merges only mappings")
                inherited = base | inherited
        return inherited | own if inherited else own

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            message = f"the alias {quote(event.anchor)} has no finished anchor before it"
            raise _error_at(event, message)
        value, count = self._anchors[event.anchor]
        self._count_values(event, count)
        return value

    def _count_values(self, event: Any, count: int) -> None:
        self._count += count
        if self._count > self._max_values:
            message = f"with its aliases written out, the file has over {self._max_values:,} values"
            raise _error_at(event, message)


def _parse_scalar(text: str, field: str | None) -> Any:
    """Parse an unquoted scalar. Words such as yes and no are booleans only in `on_sale`."""
    if field == "on_sale" and text.lower() in _BOOLEANS:
        return _BOOLEANS[text.lower()]
    if _GROUPED.fullmatch(text):
        text = text.replace("_", "")
    if _REAL.fullmatch(text):
        return int(text) if _INTEGER.fullmatch(text) else float(text)
    return None if text in _NULLS else text


def _error_at(event: Any, message: str) -> ValueError:
    return ValueError(f"line {event.start_mark.line + 1}: {message}")

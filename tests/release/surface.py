"""What callers can depend on, and which changes to it would break them.

`python -m tests.release.surface` records today's surface, unless that would record a break.
"""

import asyncio
import inspect
import json
import re
from ast import literal_eval
from pathlib import Path
from typing import get_args

import httpx
import typer.main
from pydantic import BaseModel

import seatgate
from seatgate_service.app.api import create_app
from seatgate_service.app.main import app
from seatgate_service.deciding.counters import Counters
from seatgate_service.runtime.settings import Settings

OPENAPI = Path(__file__).parents[2] / "docs" / "openapi.json"
NAMES = Path(__file__).with_name("surface.txt")


def names():
    """One line for each thing that must stay: a name, a parameter, a flag, a setting."""
    found = {f"setting SEATGATE_{name.upper()}" for name in Settings.model_fields}
    for command_name, command in typer.main.get_command(app).commands.items():
        required = sorted(parameter.name for parameter in command.params if parameter.required)
        found.add(f"command {command_name} requires {required}")
        for parameter in command.params:
            found |= {f"command {command_name} {spelling}" for spelling in parameter.opts}
    for name in seatgate.__all__:
        found |= set(_lines(f"python {name}", getattr(seatgate, name)))
    return found


def _lines(path, value):
    yield path
    if inspect.isfunction(value):
        parameters = list(inspect.signature(value).parameters.values())
        if parameters and parameters[-1].kind is inspect.Parameter.VAR_KEYWORD:
            (keywords,) = get_args(parameters.pop().annotation)  # Unpack[a TypedDict]
            yield from (f"{path}(optional {name})" for name in keywords.__optional_keys__)
        yield f"{path} requires {[p.name for p in parameters if p.default is p.empty]}"
        for place, parameter in enumerate(parameters):
            if parameter.name != "self":
                where = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{place}: "
                default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
                yield f"{path}({where}{parameter.name}{default})"
    elif inspect.isclass(value):
        if issubclass(value, BaseModel):
            yield from (f"{path}.{field}" for field in value.model_fields)
        elif issubclass(value, tuple):
            yield f"{path} unpacks to {list(value._fields)}"
        elif issubclass(value, Exception):
            yield from (f"{path} is a {base.__name__}" for base in value.__mro__[1:-3])
        for base in value.__mro__:
            if base.__module__.startswith("seatgate"):
                for name, member in vars(base).items():
                    is_constructor = name == "__init__" and value.__name__.endswith("Client")
                    if is_constructor or not name.startswith(("_", "model_")):
                        yield from _lines(f"{path}.{name}", member)


def openapi():
    """Asked of the app in this process. It is never started, so it connects to nothing."""

    async def fetch():
        transport = httpx.ASGITransport(
            create_app(Settings(redis_url="redis://127.0.0.1:1"), Counters())
        )
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as http:
            return (await http.get("/openapi.json")).raise_for_status().json()

    return asyncio.run(fetch())


def breaks(old, new):
    """How a caller written against the old OpenAPI schema could fail against the new one."""
    for path, operations in old["paths"].items():
        for method, before in operations.items():
            where = f"{method.upper()} {path}"
            if not (after := new["paths"].get(path, {}).get(method)):
                yield f"{where} is gone"
                continue
            yield from _narrower(_inputs(old, before), _inputs(new, after), where)
            for status, response in before["responses"].items():
                if status.startswith("2") and status not in after["responses"]:
                    yield f"{where} no longer answers {status}"
                    continue
                now = after["responses"].get(status, response).get("content", {})
                for media, content in response.get("content", {}).items():
                    given = _inline(new, now.get(media, {}).get("schema", {}))
                    promised = _inline(old, content.get("schema", {}))
                    yield from _wider(promised, given, f"{where} {status} {media}")


def _inline(document, schema):
    if isinstance(schema, list):
        return [_inline(document, item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        return _inline(document, document["components"]["schemas"][schema["$ref"].split("/")[-1]])
    return {key: _inline(document, value) for key, value in schema.items()}


def _inputs(document, operation):
    """Parameters and bodies, as the properties of one object."""
    parts = {f"{p['in']}:{p['name']}": p for p in operation.get("parameters", [])}
    body = operation.get("requestBody", {})
    required = [name for name, part in parts.items() if part.get("required")]
    required += ["body"] if body.get("required") else []
    parts |= body.get("content", {})
    properties = {name: part.get("schema", {}) for name, part in parts.items()}
    return _inline(document, {"properties": properties, "required": required})


def _branches(schema):
    if "if" in schema:
        return [*_branches(schema["else"]), *_branches(schema["then"])]
    return schema.get("anyOf") or schema.get("oneOf") or [schema]


def _each_has_a_match(schemas, others, faults):
    """The faults of each schema against the one of the others that suits it best."""
    for schema in schemas:
        yield from min((list(faults(schema, other)) for other in others), key=len)


def _narrower(old, new, where):
    """What a request could hold before, and no longer can."""
    if _branches(old) != [old] or _branches(new) != [new]:
        yield from _each_has_a_match(
            _branches(old), _branches(new), lambda a, b: _narrower(a, b, where)
        )
        return
    if "const" in old and re.search(new.get("pattern", ""), str(old["const"])):
        new = {key: value for key, value in new.items() if key != "pattern"}
    if new.get("format") == "int64":  # It tells generators the size, and the server checks no more.
        old = old | {"format": "int64"}
    for key in ("type", "pattern", "format", "const"):
        if key in new and new[key] != old.get(key) and not _is_longer(old.get(key), new[key]):
            yield f"{where} has another {key}"
    if "default" in old and old["default"] != new.get("default"):
        yield f"{where} has another default"
    for key in ("minimum", "exclusiveMinimum", "minLength", "minItems"):
        if key in new and (key not in old or new[key] > old[key]):
            yield f"{where} has a higher {key}"
    for key in ("maximum", "exclusiveMaximum", "maxLength", "maxItems"):
        if key in new and (key not in old or new[key] < old[key]):
            yield f"{where} has a lower {key}"
    if "enum" in new and not ("enum" in old and set(old["enum"]) <= set(new["enum"])):
        yield f"{where} takes fewer values"
    for name in set(new.get("required", [])) - set(old.get("required", [])):
        yield f"{where} now requires {name}"
    yield from _parts(old, new, where, _narrower)


def _is_longer(old, new):
    """Whether a pattern differs only in letting its last part be longer."""
    before, after = (re.fullmatch(r"(.*,)(\d+)}\$", str(each)) for each in (old, new))
    return before and after and before[1] == after[1] and int(before[2]) < int(after[2])


def _wider(old, new, where):
    """What an answer could be relied on for, and no longer can."""
    if _branches(old) != [old] or _branches(new) != [new]:
        yield from _each_has_a_match(
            _branches(new), _branches(old), lambda a, b: _wider(b, a, where)
        )
        return
    if "type" in old and old["type"] != new.get("type"):
        yield f"{where} has another type"
    if "enum" in old and not ("enum" in new and set(new["enum"]) <= set(old["enum"])):
        yield f"{where} has new values"
    for name in set(old.get("required", [])) - set(new.get("required", [])):
        yield f"{where} may lack {name}"
    yield from _parts(old, new, where, _wider)


def _parts(old, new, where, compare):
    for name, schema in old.get("properties", {}).items():
        if name in new.get("properties", {}):
            yield from compare(schema, new["properties"][name], f"{where} {name}")
        else:
            yield f"{where} has lost {name}"
    for key in ("items", "additionalProperties"):
        if isinstance(old.get(key), dict) and isinstance(new.get(key), dict):
            yield from compare(old[key], new[key], where)


def lost_names(old, new):
    """The lines that no longer hold. To require fewer arguments than before breaks nobody."""
    required = dict(line.split(" requires ") for line in new if " requires " in line)

    def requires_fewer(line):
        name, _, before = line.partition(" requires ")
        now = before and required.get(name)
        return now and set(literal_eval(now)) < set(literal_eval(before))

    return sorted(line for line in set(old) - set(new) if not requires_fewer(line))


def all_breaks():
    lost = lost_names(NAMES.read_text().splitlines(), names())
    return [*lost, *breaks(json.loads(OPENAPI.read_text()), openapi())]


if __name__ == "__main__":
    if NAMES.exists() and (found := all_breaks()):
        raise SystemExit("\n".join(["These changes would break callers:", *found]))
    NAMES.write_text("".join(f"{line}\n" for line in sorted(names())))
    OPENAPI.write_text(json.dumps(openapi(), indent=1, ensure_ascii=False) + "\n")

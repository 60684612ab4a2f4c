"""This module rewrites the OpenAPI schema into an equivalent one that client generators can use.

Generators handle few kinds of `anyOf` correctly, and they ignore `if`, `then` and `else`. A union
that they would get wrong is therefore written as a conditional, which validates the same JSON.
"""

from typing import Any

Schema = dict[str, Any]

_NULL = {"type": "null"}
_DISTINGUISHING_FIELDS = {"FailedDecision": "error", "FlightRecords": "flights"}
"""These models are the second branch of a union, and only they have the given field."""


def make_portable(document: Schema) -> None:
    """Rewrite every schema of an OpenAPI document in place."""
    models = document["components"]["schemas"]

    def visit(node: Any) -> None:
        if isinstance(node, list):
            for child in node:
                visit(child)
        elif isinstance(node, dict):
            for key, child in list(node.items()):
                if key not in ("example", "examples"):
                    visit(child)
            _rewrite(node, models)

    visit(document)


def _rewrite(schema: Schema, models: Schema) -> None:
    if schema.get("type") == "integer" and schema.get("maximum", 2**31) >= 2**31:
        schema["format"] = "int64"
    if {item.get("type") for item in schema.get("prefixItems", ())} == {"number"}:
        schema["items"] = {"type": "number"}
    if {"const": "*", "type": "string"} in _branches(schema):  # It is `If-None-Match`.
        schema["anyOf"][0] = {"type": "string", "pattern": r"^\*$"}
    if "propertyNames" in schema and schema.get("default"):
        schema["x-nullable"] = True  # Otherwise Java sends an empty map in place of the default.
    union: list[Schema] = schema.get("anyOf", [])
    for index, branch in enumerate(union):
        # Two inline copies of a model would generate two classes of the same name.
        if "properties" in branch and "title" in branch:
            model = models.setdefault(branch["title"], branch)
            if model["properties"].keys() == branch["properties"].keys():
                union[index] = {"$ref": f"#/components/schemas/{branch['title']}"}
    if len(branches := _branches(schema)) != 2:
        return
    first, second = branches
    if second.get("type") == "array":
        # Java has no class for "a number or a list". The field becomes an untyped value.
        others = [branch for branch in schema.pop("anyOf") if branch is not second]
        otherwise = {"anyOf": others} if others[1:] else first
        schema |= {"if": {"type": "array"}, "then": second, "else": otherwise}
    elif field := _DISTINGUISHING_FIELDS.get(_name(second)):
        # A lenient client reads any object as the first branch, so one class has all the fields.
        del schema["anyOf"]
        name = f"{_name(first)}Or{_name(second).replace('FailedDecision', 'Error')}"
        schema["$ref"] = f"#/components/schemas/{name}"
        models[name] = {
            "type": "object",
            "description": f"A `{_name(second)}` if it has `{field}`, or else a `{_name(first)}`.",
            "properties": models[_name(first)]["properties"] | models[_name(second)]["properties"],
            "if": {"required": [field]},
            "then": second,
            "else": first,
        }


def _branches(schema: Schema) -> list[Schema]:
    return [branch for branch in schema.get("anyOf", ()) if branch != _NULL]


def _name(reference: Schema) -> str:
    return str(reference.get("$ref", "")).rpartition("/")[2]

"""The facts of the OpenRPC document. It sorts fields by name, so their order is left to `read_rust`."""

import json
from collections.abc import Iterator
from typing import Any

from facts import CLOSED_ENUM, Fact

Schema = dict[str, Any]

PROSE = {"description", "title", "examples", "deprecated"}


def name_of(reference: str) -> str:
    return reference.rpartition("/")[2]


def spell(schema: Schema | bool) -> str:
    """A type on one line. A keyword that is not known here is kept as JSON, so that no change to it is missed."""
    if isinstance(schema, bool):
        return "any" if schema else "never"
    rest = {keyword: value for keyword, value in schema.items() if keyword not in PROSE}
    if "$ref" in rest:
        text = name_of(rest.pop("$ref"))
    elif "allOf" in rest:
        text = " & ".join(map(spell, rest.pop("allOf")))
    elif "anyOf" in rest:
        text = " | ".join(map(spell, rest.pop("anyOf")))
    else:
        kinds = rest.pop("type", "any")
        first, *others = [kinds] if isinstance(kinds, str) else kinds
        if "items" in rest and not isinstance(rest["items"], list):
            first = f"[{spell(rest.pop('items'))}]"
        first = rest.pop("format", None) or rest.pop("contentEncoding", None) or first
        if first.startswith("uint") and rest.get("minimum") == 0:
            del rest["minimum"]
        text = " | ".join([first, *others])
    if rest.get("default") is None:
        rest.pop("default", None)
    return " ".join([text, *(f"{key}={json.dumps(value, sort_keys=True)}" for key, value in sorted(rest.items()))])


def reachable(value: object, schemas: Schema, found: set[str]) -> set[str]:
    """Adds to `found` each schema that `value` refers to, however indirectly."""
    if isinstance(value, dict):
        if isinstance(reference := value.get("$ref"), str) and (name := name_of(reference)) not in found:
            found.add(name)
            reachable(schemas[name], schemas, found)
        value = list(value.values())
    if isinstance(value, list):
        for part in value:
            reachable(part, schemas, found)
    return found


def slot(key: str, owner: str, schema: Schema, *, required: bool, is_input: bool) -> Fact:
    fault = "callers do not send it, so it cannot be required. Give it a default" if required and is_input else ""
    return Fact(key, f"{spell(schema)}, {'required' if required else 'optional'}", owner, fault)


def fields(owner: str, record: Schema, *, is_input: bool) -> Iterator[Fact]:
    for name, schema in record["properties"].items():
        yield slot(f"{owner}.{name}", owner, schema, required=name in record.get("required", []), is_input=is_input)


def cases(name: str, schema: Schema, *, is_input: bool) -> Iterator[Fact]:
    """The members of an enum, which is closed, or the kinds of a union with a `type`, which is open, as `Event` is."""
    if alternatives := schema.get("oneOf") or schema.get("anyOf"):
        for alternative in alternatives:
            yield from cases(name, alternative, is_input=is_input)
    elif "const" in schema or "enum" in schema:
        for member in schema.get("enum") or [schema["const"]]:
            yield Fact(f"{name} has {json.dumps(member)}", within=name, fault=CLOSED_ENUM)
    elif kind := schema.get("properties", {}).get("type", {}).get("const"):
        others = {field: value for field, value in schema["properties"].items() if field != "type"}
        yield Fact(f"{name}[{kind}]", "record")
        yield from fields(f"{name}[{kind}]", schema | {"properties": others}, is_input=is_input)
    else:
        yield Fact(f"{name} may be {spell(schema)}")


def read(document: Schema) -> Iterator[Fact]:
    schemas = document["components"]["schemas"]
    inputs = reachable([method["params"] for method in document["methods"]], schemas, set())
    for key in ("x-error", "x-event"):
        yield Fact(key, spell(document[key]))
    for method in document["methods"]:
        name = method["name"]
        yield Fact(name, f"on {method['x-handle']}, gives {spell(method['result']['schema'])}")
        for param in method["params"]:
            yield slot(f"{name}({param['name']})", name, param["schema"], required=param["required"], is_input=True)
    for name, schema in schemas.items():
        if "properties" in schema:
            yield Fact(name, "record")
            yield from fields(name, schema, is_input=name in inputs)
        elif schema.keys() & {"oneOf", "anyOf", "enum"}:
            yield Fact(name, "enum")
            yield from cases(name, schema, is_input=name in inputs)
        else:
            yield Fact(name, spell(schema))

"""The facts of the Rust API.

The crate `public-api` finds the public items and spells them. What it leaves out comes from rustdoc's JSON: the order
of fields and members, the defaults that UniFFI is told of, and whether an app can name all that is in a type.
"""

import json
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from facts import CLOSED_ENUM, Fact

Item = dict[str, Any]

# The impls of these crates' traits are no part of the API, and an app can make no use of these traits of Rust's.
PRIVATE_TRAIT = re.compile(r"(schemars|uniffi\w*)::.*|core::.*::(Drop|Freeze|StructuralPartialEq|UnsafeUnpin)")
ATTRIBUTES = re.compile(r"^(#\[.*?\] )*")
PATH = re.compile(r"hushwire::((?:\w+::)*\w+)")
FOREIGN_PATH = re.compile(r"\b(?!hushwire::)(?<!::)([a-z]\w*)::(\w+)::(?:\w+::)*(\w+)")
DEFAULT = re.compile(r"#\[uniffi\(.*\bdefault\b(?:\s*=\s*(.*))?\)\]", re.DOTALL)

CLOSED_EVENT = "UniFFI's enums are closed. Add the kind of event to the schema alone, and raise it as `Event::Other`"


def shorten(text: str) -> str:
    """Drops the modules that another crate may rearrange, and this crate's name."""

    def foreign(path: re.Match[str]) -> str:
        crate, module, name = path.groups()
        if crate not in {"alloc", "core", "std"}:
            return f"{crate.removesuffix('_core')}::{name}"
        # Only these names are in several of its modules, or in this crate too.
        return f"{module}::{name}" if name in {"Bytes", "Error", "Result", "Write"} else name

    return FOREIGN_PATH.sub(foreign, text).replace("hushwire::", "")


def kind_of(item: Item) -> str:
    return str(next(iter(item["inner"])))


def inner(item: Item) -> Any:
    return item["inner"][kind_of(item)]


def parts(item: Item) -> tuple[list[int], bool]:
    """The named fields of a struct or a variant, or the variants of an enum; and whether it has hidden ones too."""
    if kind_of(item) == "enum":
        return inner(item)["variants"], inner(item)["has_stripped_variants"]
    shape = inner(item)["kind"]
    if isinstance(shape, str):
        return [], False
    if "tuple" in shape:
        return [], None in shape["tuple"]
    named = shape.get("plain") or shape["struct"]
    return named["fields"], named["has_stripped_fields"]


def is_exhaustive(item: Item) -> bool:
    return "non_exhaustive" not in item["attrs"] and not parts(item)[1]


def default_of(field: Item) -> str | None:
    for attribute in field["attrs"]:
        if isinstance(attribute, dict) and (found := DEFAULT.fullmatch(attribute.get("other", ""))):
            return found[1] or "default"
    return None


class Crate:
    def __init__(self, document: Item) -> None:
        self.items: dict[int, Item] = {item["id"]: item for item in document["index"].values()}
        self.paths = {int(number): "::".join(entry["path"]) for number, entry in document["paths"].items()}
        self.parents: dict[int, Item] = {}
        for item in self.items.values():
            if kind_of(item) in {"struct", "enum", "variant"}:
                self.parents |= dict.fromkeys(parts(item)[0], item)
            elif kind_of(item) in {"impl", "trait"}:
                self.parents |= dict.fromkeys(inner(item)["items"], item)

    def trait_of(self, impl: Item) -> str:
        trait = inner(impl)["trait"]
        return self.paths[trait["id"]] if trait else ""

    def implements(self, item: Item, prefix: str) -> bool:
        impls = (self.items[number] for number in inner(item).get("impls", []))
        return any(self.trait_of(impl).startswith(prefix) for impl in impls if not inner(impl)["blanket_impl"])

    def is_exported(self, item: Item) -> bool:
        """Whether Swift, Kotlin and Python have the type too."""
        return self.implements(self.parents[item["id"]] if kind_of(item) == "variant" else item, "uniffi")

    def fault(self, item: Item, parent: Item) -> str:
        """Why `item` could not be added to a `parent` that is released."""
        match kind_of(item):
            case "variant" if self.is_exported(parent) or is_exhaustive(parent):
                return CLOSED_EVENT if parent["name"] == "Event" else CLOSED_ENUM
            case "struct_field" if self.is_exported(parent) and default_of(item) is None:
                return "a new field needs a default: `= None` in a record, `uniffi(default = None)` in an event"
            case "struct_field" if is_exhaustive(parent) and not self.implements(parent, "core::default::Default"):
                return "apps name every field of this type, which has no `Default` and is exhaustive. Add a new type"
            case "function" | "assoc_const" | "assoc_type" if kind_of(parent) == "trait":
                provided = inner(item).get({"function": "has_body", "assoc_const": "value"}.get(kind_of(item), "type"))
                return "" if provided else "apps' impls of the trait lack it. Give it a default"
        return ""

    def impl_facts(self, impl: Item, text: str) -> Iterator[Fact]:
        trait = self.trait_of(impl)
        if trait and not inner(impl)["is_negative"] and not PRIVATE_TRAIT.fullmatch(trait):
            head, _, rest = shorten(text).partition(" for ")
            subject, where, bounds = rest.partition(" where ")
            yield Fact(f"{subject} {head}{where}{bounds}".replace(": ", ":"))

    def facts(self, number: int, text: str) -> Iterator[Fact]:
        item, parent = self.items[number], self.parents.get(number)
        kind, text = kind_of(item), ATTRIBUTES.sub("", text)
        if kind == "impl":
            yield from self.impl_facts(item, text)
            return
        # An impl's functions are those of its trait.
        trait = self.trait_of(parent) if parent and kind_of(parent) == "impl" else ""
        if trait and (kind == "function" or PRIVATE_TRAIT.fullmatch(trait)):
            return
        if not (path := PATH.search(text)):
            return

        name, owner = path[1], path[1].rpartition("::")[0]
        value = shorten(text[: path.start()].removeprefix("pub ").rstrip() + text[path.end() :]).removeprefix(": ")
        if kind == "struct":
            value = re.sub(r"\(_(, _)*\)", "", value)
        elif kind == "variant":
            value = f"variant{value}"
        elif kind == "struct_field" and (default := default_of(item)):
            value = f"{value} = {default}"
        yield Fact(name, value, owner, self.fault(item, parent) if parent else "")

        if kind in {"struct", "enum", "variant"} and is_exhaustive(item):
            yield Fact(f"{name} is exhaustive")
        if parent and kind in {"struct_field", "variant"} and self.is_exported(parent):
            siblings = parts(parent)[0]
            place = siblings.index(number)
            yield Fact(f"{name} follows", self.items[siblings[place - 1]]["name"] if place else "nothing")


def read(rustdoc: Path, lister: Path) -> Iterator[Fact]:
    crate = Crate(json.loads(rustdoc.read_bytes()))
    listed = subprocess.run([lister, rustdoc], stdout=subprocess.PIPE, encoding="utf-8", check=False)
    if listed.returncode:
        raise SystemExit(f"Cannot list the items of {rustdoc}. If Rust is new, update public-api in tests/api/lister.")
    for line in listed.stdout.splitlines():
        number, _, text = line.partition(" ")
        yield from crate.facts(int(number), text)

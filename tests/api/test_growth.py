"""Each case edits a small API, and expects a certain complaint, or else growth that can be recorded."""

import functools
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

import growth
import pytest
import read_header
import read_rust
import read_schema
from facts import Fact

HERE = Path(__file__).parent
Reader = Callable[[str], Iterable[Fact]]

# What a case expects, if not a complaint.
GROWS, SAME = "grows", "same"

SCHEMA = """{
"x-error": {"type": "object"}, "x-event": {"$ref": "#/Event"},
"methods": [
  {"name": "notes.count", "x-handle": "library", "params": [], "result": {"schema": {"type": "integer"}}},
  {"name": "notes.add", "description": "Adds one.", "x-handle": "client", "result": {"schema": {"$ref": "#/Note"}},
   "params": [
    {"name": "text", "required": true, "schema": {"type": "string"}},
    {"name": "ttl", "required": false, "schema": {"type": "integer", "format": "uint32", "default": 0}},
    {"name": "tags", "required": false, "schema": {"type": "array", "items": {"$ref": "#/Tag"}}}]}],
"components": {"schemas": {
  "Tag": {"required": [], "properties": {"label": {"type": "string"}}},
  "Note": {"required": ["id", "kind"], "properties": {
    "id": {"type": "string"}, "kind": {"$ref": "#/Kind"}, "description": {"type": "boolean"}}},
  "Kind": {"oneOf": [{"const": "plain"}, {"const": "rich"}]},
  "Event": {"anyOf": [
    {"required": ["type", "note"], "properties": {"type": {"const": "note.added"}, "note": {"$ref": "#/Note"}}}]}}}
}"""

SCHEMA_CASES = [
    ('"notes.add"', '"notes.put"', "`notes.add: on client, gives Note` is gone"),
    ('"x-handle": "client"', '"x-handle": "wallet"', "is now `on wallet, gives Note`"),
    ('{"schema": {"$ref": "#/Note"}}', '{"schema": {"anyOf": [{"$ref": "#/Note"}, {"type": "null"}]}}', "Note | null"),
    ('"name": "ttl"', '"name": "life"', "`notes.add(ttl): uint32 default=0, optional` is gone"),
    ('"ttl", "required": false', '"ttl", "required": true', "is now `uint32 default=0, required`"),
    ('"uint32"', '"uint16"', "notes.add(ttl) was"),
    ('"default": 0', '"default": 1', "notes.add(ttl) was"),
    ('"default": 0', '"default": 0, "maximum": 9', "maximum=9"),
    ('{"$ref": "#/Tag"}', '{"type": "string"}', "is now `[string], optional`"),
    ('"params": []', '"params": [{"name": "of", "required": true, "schema": {}}]', "notes.count(of) is new, but"),
    ('[], "properties": {', '["hue"], "properties": {"hue": {}, ', "Tag.hue is new, but callers do not send it"),
    ('"required": [],', '"required": ["label"],', "Tag.label was"),
    ('"Kind":', '"Sort":', "`Kind: enum` is gone"),
    ('"Note":', '"Memo":', "`Note: record` is gone"),
    (', "description": {"type": "boolean"}', "", "`Note.description: boolean, optional` is gone"),
    ('"id": {"type": "string"}', '"id": {"type": ["string", "null"]}', "is now `string | null, required`"),
    ('"id": {"type": "string"}', '"id": {"type": "string", "contentEncoding": "base64"}', "is now `base64, required`"),
    ('["id", "kind"]', '["kind"]', "Note.id was `string, required` and is now `string, optional`"),
    (', {"const": "rich"}', "", '`Kind has "rich"` is gone'),
    ('{"const": "rich"}', '{"const": "rich"}, {"const": "poll"}', 'Kind has "poll" is new, but the enum is closed'),
    ('"note.added"', '"note.made"', "`Event[note.added]: record` is gone"),
    ('"note": {"$ref": "#/Note"}', '"note": {"type": "string"}', "Event[note.added].note was"),
    ('"Adds one."', '"Adds a note."', SAME),
    ('{"$ref": "#/Kind"}', '{"description": "Its kind.", "allOf": [{"$ref": "#/Kind"}]}', SAME),
    ('{"oneOf": [{"const": "plain"}, {"const": "rich"}]}', '{"type": "string", "enum": ["plain", "rich"]}', SAME),
    ('"params": []', '"params": [{"name": "of", "required": false, "schema": {}}]', GROWS),
    ('"label":', '"hue": {}, "label":', GROWS),
    ('"kind"], "properties": {', '"kind", "at"], "properties": {"at": {}, ', GROWS),
    ('"Kind":', '"Mood": {"enum": ["glad"]}, "Kind":', GROWS),
    ('"anyOf": [', '"anyOf": [{"required": ["id"], "properties": {"type": {"const": "note.gone"}, "id": {}}},', GROWS),
    (
        '"methods": [',
        """"methods": [{"name": "notes.get", "x-handle": "client", "result": {"schema": {}},
                        "params": [{"name": "id", "required": true, "schema": {}}]},""",
        GROWS,
    ),
]

HEADER = """
#include <stdint.h>
#define HUSHWIRE_MOST 5
/** Gets a reply; see below. */
typedef void (*hushwire_callback)(void *user_data, const char *json);
typedef struct { uint8_t low; uint8_t high; } hushwire_pair;
#ifdef __cplusplus
extern "C" {
#endif // __cplusplus
char *hushwire_call(uint64_t handle, const char *method);
void hushwire_stop(void);
#ifdef __cplusplus
}  // extern "C"
#endif
"""

HEADER_CASES = [
    ("void hushwire_stop(void);", "", "`hushwire_stop: void hushwire_stop(void)` is gone"),
    ("hushwire_call(", "hushwire_ask(", "`hushwire_call: char *hushwire_call(uint64_t, const char *)` is gone"),
    ("uint64_t handle", "uint32_t handle", "hushwire_call was"),
    ("const char *method", "char *method", "hushwire_call was"),
    ("char *hushwire_call", "void *hushwire_call", "hushwire_call was"),
    ("stop(void)", "stop(int how)", "is now `void hushwire_stop(int)`"),
    ("void *user_data, ", "", "hushwire_callback was"),
    ("uint8_t high;", "uint8_t high; uint8_t more;", "hushwire_pair was"),
    ("MOST 5", "MOST 6", "HUSHWIRE_MOST was"),
    ("a reply; see below", "an event", SAME),
    ("uint64_t handle, ", "uint64_t object,\n    ", SAME),
    ("void hushwire_stop", "int hushwire_start(void);\nvoid hushwire_stop", GROWS),
]

# It stands in for UniFFI, whose derives take an attribute and implement a trait.
UNIFFI_MACROS = """
use proc_macro::TokenStream;
#[proc_macro_derive(Export, attributes(uniffi))]
pub fn export(item: TokenStream) -> TokenStream {
    let words = item.into_iter().map(|token| token.to_string());
    let name = words.skip_while(|word| word != "struct" && word != "enum").nth(1).unwrap();
    format!("impl uniffi_core::Lift for {name} {{ type Raw = u8; }}").parse().unwrap()
}
"""

RUST = """
pub use inside::*;
mod inside {
    use uniffi_macros::Export;
    /// What to add.
    #[derive(Clone, Default, Export)]
    pub struct AddParams { pub text: String, #[uniffi(default = 0)] pub ttl: u32, }
    #[derive(Export)] #[non_exhaustive] pub struct Note { pub id: String, pub title: String, }
    #[derive(Export)] pub struct Pair { pub low: u8, }
    #[derive(Export)] pub enum Kind { Plain, Rich, }
    #[derive(Export)] #[non_exhaustive] pub enum Event { #[non_exhaustive] Added { note: Note, }, Other, }
    pub enum Closed { One, }
    #[non_exhaustive] pub enum Open { First, }
    pub struct Client(u64);
    impl Client {
        pub async fn add(&self, params: AddParams) -> Option<Note> { todo!() }
        pub async fn count(&self) -> u64 { todo!() }
    }
    impl std::ops::Deref for Pair { type Target = u8; fn deref(&self) -> &Self::Target { todo!() } }
    pub struct Wallet { secret: std::cell::Cell<u8> }
    pub trait Hear { fn hear(&self); }
    pub fn version() {}
}
"""

NEW_FIELD = "#[uniffi(default = None)] pub new: Option<u8>,"

RUST_CASES = [
    ("pub fn version", "fn version", "`version: fn()` is gone"),
    ("pub struct Wallet", "pub struct Purse", "`Wallet: struct` is gone"),
    ("pub title", "pub heading", "`Note::title: String` is gone"),
    ("pub id: String", "pub id: Option<String>", "Note::id was `String` and is now `Option<String>`"),
    ("#[uniffi(default = 0)]", "", "AddParams::ttl was `u32 = 0` and is now `u32`"),
    # Python would take it only as a keyword.
    ("pub text", '#[uniffi(default = "")] pub text', "AddParams::text was"),
    ("pub id: String, pub title: String", "pub title: String, pub id: String", "Note::id follows title"),
    ("pub title", f"{NEW_FIELD} pub title", "Note::title follows new, and must follow id"),
    ("pub title: String,", "pub title: String, pub new: Option<u8>,", "Note::new is new, but a new field needs a"),
    ("note: Note,", "note: Note, new: u8,", "Event::Added::new is new, but a new field needs a default"),
    ("pub low: u8,", f"pub low: u8, {NEW_FIELD}", "Pair::new is new, but apps name every field"),
    ("Plain, Rich,", "Plain,", "`Kind::Rich: variant` is gone"),
    ("Plain, Rich,", "Rich, Plain,", "Kind::Plain follows Rich"),
    ("Rich,", "Rich, Poll,", "Kind::Poll is new, but the enum is closed"),
    ("Other,", "Other, Removed,", "raise it as `Event::Other`"),
    ("One,", "One, Two,", "Closed::Two is new"),
    ("pub struct AddParams", "#[non_exhaustive] pub struct AddParams", "AddParams is now non_exhaustive"),
    ("pub enum Kind", "#[non_exhaustive] pub enum Kind", "Kind is now non_exhaustive"),
    ("Other,", "#[non_exhaustive] Other,", "Event::Other is now non_exhaustive"),
    ("pub low: u8,", "pub low: u8, high: u8,", "Pair is now non_exhaustive or has a private part"),
    ("Clone, ", "", "`AddParams impl Clone` is gone"),
    ("Default, ", "", "`AddParams impl Default` is gone"),
    ("Client(u64)", "Client(std::rc::Rc<u64>)", "`Client impl Send` is gone"),
    ("Client(u64)", "Client(std::cell::Cell<u64>)", "`Client impl Sync` is gone"),
    ("Target = u8", "Target = u16", "Pair::Target was"),
    ("impl Client", "impl Wallet", "`Client::count: async fn(&self) -> u64` is gone"),
    ("count(&self)", "count(&self, params: AddParams)", "is now `async fn(&self, AddParams) -> u64`"),
    (", params: AddParams", "", "Client::add was"),
    ("async fn count", "fn count", "Client::count was"),
    ("fn hear(&self);", "fn hear(&self); fn end(&self);", "Hear::end is new, but apps' impls"),
    ("What to add.", "What is added.", SAME),
    ("params: AddParams", "what: AddParams", SAME),
    ("inside", "elsewhere", SAME),
    ("Client(u64);", "Client { number: u32 }", SAME),
    ("pub fn version", "#[deprecated] #[must_use] pub fn version", SAME),
    ("pub fn version", "impl uniffi_core::Lift for Client { type Raw = u64; } pub fn version", SAME),
    ("pub ttl: u32,", f"pub ttl: u32, {NEW_FIELD}", GROWS),
    ("pub title: String,", f"pub title: String, {NEW_FIELD}", GROWS),
    ("note: Note,", "note: Note, #[uniffi(default)] new: u8,", GROWS),
    ("First,", "Before, First,", GROWS),
    ("#[non_exhaustive] pub struct Note", "pub struct Note", GROWS),
    ("Clone, ", "Clone, Debug, ", GROWS),
    ("std::cell::Cell<u8>", "u8", GROWS),
    ("impl Client {", "impl Client { pub fn stop(&self) {}", GROWS),
    ("fn hear(&self);", "fn hear(&self); fn end(&self) {}", GROWS),
    ("pub fn version", "#[derive(Export)] pub enum Mood { Glad { why: u8 } } pub fn version", GROWS),
]


@pytest.fixture(scope="module")
def document(tmp_path_factory: pytest.TempPathFactory) -> Callable[[str], Path]:
    """Gives the JSON of a crate's source."""
    folder = tmp_path_factory.mktemp("crates")

    def run(source: str, *command: str | Path) -> None:
        common = ["--edition=2024", "-L.", "-Adead_code", "-"]
        subprocess.run([*command, *common], input=source, text=True, cwd=folder, check=True)

    run("pub trait Lift { type Raw; }", "rustc", "--crate-name=uniffi_core", "--crate-type=lib")
    run(UNIFFI_MACROS, "rustc", "--crate-name=uniffi_macros", "--crate-type=proc-macro", "--extern=proc_macro")

    def document(source: str) -> Path:
        run(source, HERE / "rustdoc", "--crate-name=hushwire", "--extern=uniffi_core", "--extern=uniffi_macros")
        return folder / "doc/hushwire.json"

    return document


@pytest.fixture(scope="module")
def rust(document: Callable[[str], Path]) -> Reader:
    return functools.cache(lambda source: list(read_rust.read(document(source), Path(os.environ["API_LISTER"]))))


def judge(file: Path, read: Reader, source: str, case: tuple[str, str, str]) -> None:
    old, new, expected = case
    assert old in source
    assert growth.run({file: read(source)}, record=True) == []
    before, edited = file.read_text(), list(read(source.replace(old, new)))

    checked = "\n".join(growth.run({file: edited}, record=False))
    assert file.read_text() == before
    refused = "\n".join(growth.run({file: edited}, record=True))
    if expected == GROWS:
        assert "scripts/check-api record" in checked
        assert not refused
        assert set(file.read_text().splitlines()) > set(before.splitlines())
        assert growth.run({file: edited}, record=False) == []
        assert "may only grow" in growth.run({file: read(source)}, record=False)[0]
        return
    assert file.read_text() == before
    if expected == SAME:
        assert (checked, refused) == ("", "")
    else:
        assert expected in checked
        assert refused == f"{checked}\nNothing was recorded."


@pytest.mark.parametrize("case", SCHEMA_CASES)
def test_the_schema(tmp_path: Path, case: tuple[str, str, str]) -> None:
    judge(tmp_path / "schema.txt", lambda text: read_schema.read(json.loads(text)), SCHEMA, case)


@pytest.mark.parametrize("case", HEADER_CASES)
def test_the_header(tmp_path: Path, case: tuple[str, str, str]) -> None:
    judge(tmp_path / "header.txt", read_header.read, HEADER, case)


@pytest.mark.parametrize("case", RUST_CASES)
def test_rust(tmp_path: Path, rust: Reader, case: tuple[str, str, str]) -> None:
    judge(tmp_path / "rust.txt", rust, RUST, case)


def test_a_warning_of_rustdoc_is_an_error(document: Callable[[str], Path], capfd: pytest.CaptureFixture[str]) -> None:
    with pytest.raises(subprocess.CalledProcessError):
        document("/// See [`Nothing`].\npub fn version() {}")
    assert "unresolved link" in capfd.readouterr().err


def test_a_break_in_one_face_keeps_all_from_being_recorded(tmp_path: Path, document: Callable[[str], Path]) -> None:
    frozen, rustdoc = tmp_path / "frozen", document(RUST)

    def command(action: str, schema: str, header: str) -> int:
        (tmp_path / "openrpc.json").write_text(schema)
        (tmp_path / "hushwire.h").write_text(header)
        options = {"include": tmp_path, "rustdoc": rustdoc, "lister": os.environ["API_LISTER"], "frozen": frozen}
        arguments = [f"--{name}={path}" for name, path in options.items()]
        return subprocess.run([sys.executable, HERE / "growth.py", action, *arguments], check=False).returncode

    assert [command(action, SCHEMA, HEADER) for action in ("check", "record", "check")] == [1, 0, 0]
    before = {file: file.read_text() for file in frozen.iterdir()}
    assert command("record", SCHEMA.replace('"label":', '"hue": {}, "label":'), HEADER.replace("stop", "end")) == 1
    assert {file: file.read_text() for file in frozen.iterdir()} == before

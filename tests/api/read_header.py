"""The facts of the C header, as cbindgen writes it: each declaration, without comments or parameters' names."""

import re
from collections.abc import Iterator

from facts import Fact

COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
DEFINE = re.compile(r"^#define (\w+)(.*)$", re.MULTILINE)
DIRECTIVE = re.compile(r"^#.*$", re.MULTILINE)
LINKAGE = re.compile(r'extern "C" \{(.*)\}', re.DOTALL)
DECLARATION = re.compile(r"(?:[^;{]|\{[^}]*\})+")
PARAMETER_NAME = re.compile(r"(?:(?<=\w) |(?<=\*)(?<!\(\*))\w+(?=[,)])")
# That of a pointer to a function, of a function, or of anything else.
NAME = re.compile(r"\(\*(\w+)\)|(\w+)\(|(\w+)(?:\[\w*\])*$")


def read(header: str) -> Iterator[Fact]:
    header = COMMENT.sub("", header)
    for name, value in DEFINE.findall(header):
        yield Fact(name, f"#define {value.strip()}".strip())
    header, blocks = LINKAGE.subn(r"\1", DIRECTIVE.sub("", header))
    if blocks:
        yield Fact('extern "C"')
    for found in DECLARATION.findall(header):
        if declaration := PARAMETER_NAME.sub("", " ".join(found.split())):
            named = NAME.search(declaration)
            yield Fact("".join(named.groups("")) if named else declaration, declaration)

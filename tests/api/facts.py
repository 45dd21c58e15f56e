"""What the three readers give: facts about an API, each a line that must stay true for good."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fact:
    """Its line is `key` or `key: value`. A key has no `: ` in it, and begins with the name of what it is about."""

    key: str
    value: str = ""
    # Some additions are breaks. This fact may not be new if the key `within` is frozen already, and `fault` says why.
    within: str = ""
    fault: str = ""

    @property
    def line(self) -> str:
        return f"{self.key}: {self.value}" if self.value else self.key


CLOSED_ENUM = "the enum is closed, so a new member breaks every exhaustive match. Say it in a new field instead"

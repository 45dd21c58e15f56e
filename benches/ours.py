"""hushwire's side of the comparison: one line of JSON with the chosen parts, each measured with new processes."""

from pathlib import Path

import chat
import harness
import history
import idle
import transfer
from programs import BUILD_HELP, online, report

PARTS = ("chat", "file", "history", "idle", "size")
PHONE_LIBRARY = "libhushwire-phone.so"
RUN_S = 900


def measure(part: str, build: Path, stores: Path, messages: int, quick: bool) -> dict[str, float]:
    if part == "size":
        return {"phone_bytes": (build / PHONE_LIBRARY).stat().st_size}
    if part == "history":
        return history.measure(build, stores, messages)
    with harness.scratch() as root, online(build, root) as (ann, ben):
        if part == "chat":
            return chat.measure(ann, ben, quick)
        if part == "file":
            return transfer.measure(ann, ben, root, quick)
        return idle.measure(ann, ben, quick)


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("build", type=Path, help=BUILD_HELP)
    parser.add_argument("stores", type=Path, help="the folder that history.py has filled")
    parser.add_argument("messages", type=int, help="the length of its long history")
    parser.add_argument("parts", nargs="+", choices=PARTS)
    arguments = parser.parse_args()
    harness.isolate(RUN_S)
    figures: dict[str, float] = {}
    for part in arguments.parts:
        figures |= measure(part, arguments.build, arguments.stores, arguments.messages, arguments.quick)
    report(arguments.build, figures)


if __name__ == "__main__":
    main()

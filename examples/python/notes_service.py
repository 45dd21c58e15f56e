"""A small REST-like service: `notes_service.py [RELAY_URL]`. It prints its contact string, and serves until stopped.

Anyone can read the notes, anonymously. Only a caller who has proved its address can add one.
"""

import contextlib
import json
import sys
import tempfile

import hushwire as hw
from hushwire import blocking

notes: list[dict[str, str]] = []


def answer(client: blocking.Client, request: hw.RestRequest) -> None:
    if request.method == hw.RestMethod.GET:
        content = json.dumps(notes[-20:]).encode()
        client.rest.respond(request.id, content=content, headers=[hw.RestHeader(name="type", value="json")])
    elif request.caller is None:
        client.rest.respond(request.id, error="connect with authentication to add a note")
    else:
        notes.append({"by": request.caller, "text": request.content[:1000].decode(errors="replace")})
        client.rest.respond(request.id)


with contextlib.ExitStack() as stack:
    folder = stack.enter_context(tempfile.TemporaryDirectory())
    relay = sys.argv[1] if sys.argv[1:] else stack.enter_context(blocking.Relay.start(f"{folder}/relay")).url
    key = blocking.crypto.generate_secret().data
    client = stack.enter_context(blocking.Client.create(f"{folder}/account", [relay], key=key))
    client.rest.route(hw.RestMethod.GET, "/notes")
    client.rest.route(hw.RestMethod.POST, "/notes")
    client.connections.listen()
    client.network.start()
    print(client.identity.get().contact, flush=True)

    for event in client.events():
        if isinstance(event, hw.RestReceivedEvent):
            # The asker may have given up, or may take less than this answer.
            with contextlib.suppress(hw.NotFoundError, hw.TooLargeError):
                answer(client, event.request)

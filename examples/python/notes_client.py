"""The client of notes_service.py: `notes_client.py CONTACT [TEXT]` adds a note if one is given, and prints them all."""

import json
import sys
import tempfile

import hushwire as hw
from hushwire import blocking

service, *texts = sys.argv[1:]
relay, key = blocking.contacts.inspect(service).relay, blocking.crypto.generate_secret().data
if relay is None:
    sys.exit("give the contact string that the service has printed")

with tempfile.TemporaryDirectory() as folder, blocking.Client.create(folder, [relay], key=key) as client:
    for text in texts:
        with client.connections.open(service, authenticate=True) as connection:
            added = client.rest.request(hw.RestMethod.POST, "/notes", connection=connection.id, content=text.encode())
            if added.error:
                sys.exit(repr(added.error))

    # A single-use request: the service does not learn who reads.
    for note in json.loads(client.rest.request(hw.RestMethod.GET, "/notes", contact=service).content):
        print(repr(note["text"]))

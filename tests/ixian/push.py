"""A stand-in for Ixian's offline push service."""

import base64
import hashlib
import itertools
import json
import os
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import base58
from ixian_peer import crypto


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.answer(urlsplit(self.path).query)

    def do_POST(self):
        self.answer(self.rfile.read(int(self.headers["Content-Length"])).decode())

    def answer(self, form):
        page = urlsplit(self.path).path.removeprefix("/v2/").removesuffix(".php")
        with self.server.lock:
            self.server.requests.append((self.command, page))
            body = getattr(self.server, page)(**dict(parse_qsl(form, keep_blank_values=True))).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        with suppress(ConnectionError):
            self.wfile.write(body)

    def log_message(self, *_):
        pass


class PushService(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url, self.lock = f"http://127.0.0.1:{self.server_port}/v2", threading.Lock()
        self.requests, self.mail, self.auth_keys, self.ids = [], {}, {}, itertools.count()
        # Ahead of any client's first, so that the correction is needed.
        self.nonce = int(time.time()) + 1000
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()

    def take(self, address):
        """What waits for an address, as the form fields that it came in."""
        with self.lock:
            return [self.mail.pop(id) for id, entry in list(self.mail.items()) if entry["tag"] == address]

    def put(self, address, envelope, key=b""):
        with self.lock:
            self.push(tag=address, data=base64.b64encode(envelope).decode(), pk=base64.b64encode(key).decode())

    def too_low(self, nonce):
        if int(nonce) <= self.nonce:
            return f"ERROR: Nonce too low {self.nonce}"
        self.nonce = int(nonce)

    def owner(self, nonce, sig):
        proofs = {hashlib.sha512(f"{nonce}{key}".encode()).hexdigest(): owner for owner, key in self.auth_keys.items()}
        return proofs.get(sig)

    def register(self, pk, nonce, sig):
        key = base58.b58decode(pk)
        crypto.verify(address := crypto.address_of(key), key, bytes.fromhex(sig), nonce.encode())
        self.auth_keys[crypto.to_text(address)] = auth_key = os.urandom(16).hex()
        return self.too_low(nonce) or json.dumps([auth_key])

    def push(self, **fields):
        self.mail[str(next(self.ids))] = fields
        return "OK"

    def fetch(self, tag, nonce, sig):
        if self.owner(nonce, sig) != tag:
            return "UNREGISTERED"
        mail = [[id, entry["data"], entry["pk"]] for id, entry in self.mail.items() if entry["tag"] == tag]
        return self.too_low(nonce) or json.dumps(mail)

    def remove(self, id, nonce, sig):
        if not self.too_low(nonce) and self.mail.get(id, {}).get("tag") == self.owner(nonce, sig):
            del self.mail[id]
        return ""

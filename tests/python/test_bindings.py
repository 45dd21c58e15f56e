"""The UniFFI exports, from Python."""

import asyncio
import contextlib
import gc
import json
import queue
import threading

import hushwire as hw
import pytest

KEY = bytes(32)
PATIENCE = 60
WAIT = hw.WaitParams(timeout_ms=PATIENCE * 1000)


class Listener:
    def __init__(self, on_event):
        self.on_event = on_event


@pytest.fixture
def pair(tmp_path, identities):
    """Ann and Ben, who are contacts, and Ben's address."""

    async def start():
        relay = await hw.relay_start(hw.RelayParams(data_dir=str(tmp_path / "relay")))
        clients = []
        for name, identity in zip(["ann", "ben"], identities, strict=False):
            params = hw.CreateParams(data_dir=str(tmp_path / name), relays=[relay.url()], key=KEY, private_key=identity)
            clients.append(await hw.client_create(params))
        ann, ben = clients
        for one, other in (ann, ben), (ben, ann):
            await one.contacts_add(hw.AddContactParams(contact=(await other.identity_get()).contact))
            await one.network_start()
        await until(ann, hw.Event.CONTACT_CONNECTED)
        await until(ben, hw.Event.CONTACT_CONNECTED)
        return relay, ann, ben, (await ben.identity_get()).address

    relay, ann, ben, address = asyncio.run(start())
    yield ann, ben, address
    for thing in ann, ben, relay:
        asyncio.run(thing.shutdown())


async def until(client, kind):
    while not isinstance(event := await client.events_next(WAIT), kind):
        assert event is not None
    return event


def send(client, address, text):
    return asyncio.run(client.messages_send(hw.SendParams(conversation=address, text=text))).id


def test_text_round_trips_in_typed_records_and_in_json(pair):
    ann, ben, address = pair
    text = "nul \0 and crab 🦀"
    sent = send(ann, address, text)
    message = asyncio.run(until(ben, hw.Event.MESSAGE_RECEIVED)).message
    assert (message.id, message.text, message.status) == (sent, text, hw.MessageStatus.DELIVERED)

    blocking = hw.call(ben.handle(), "messages.list", "{}")
    assert json.loads(blocking)["result"]["messages"][0]["text"] == text
    assert asyncio.run(hw.call_async(ben.handle(), "messages.list", "{}")) == blocking
    assert json.loads(hw.call(0, "no.such", "{}"))["error"]["code"] == "unknown_method"


def test_every_method_of_the_schema_has_a_typed_twin():
    methods = json.loads(asyncio.run(hw.library_schema()).json)["methods"]
    owners = {"library": hw, "client": hw.Client}
    for method in (method for method in methods if method["name"] != "handle.close"):
        name = "".join(f"_{c.lower()}" if c.isupper() else c for c in method["name"]).replace(".", "_")
        assert asyncio.iscoroutinefunction(getattr(owners[method["x-handle"]], name)), name


def test_bytes_are_bytes():
    digest = asyncio.run(hw.crypto_hash(hw.HashParams(algorithm=hw.HashAlgorithm.SHA256, data=b""))).data
    assert digest.hex().startswith("e3b0c442")


def test_errors_are_typed(pair, tmp_path):
    ann, _, _ = pair
    with pytest.raises(hw.HushwireError.Busy) as busy:
        asyncio.run(hw.client_open(hw.OpenParams(data_dir=str(tmp_path / "ann"), key=KEY)))
    assert busy.value.retryable
    assert "already open" in busy.value.detail

    asyncio.run(ann.shutdown())
    asyncio.run(ann.shutdown())
    with pytest.raises(hw.HushwireError.InvalidHandle):
        asyncio.run(ann.identity_get())
    with pytest.raises(hw.HushwireError.WrongPassword):
        asyncio.run(hw.client_open(hw.OpenParams(data_dir=str(tmp_path / "ann"), password="guess")))


def test_a_listener_may_throw_call_the_client_and_unsubscribe(pair):
    ann, ben, address = pair
    heard = queue.Queue()

    def on_event(event):
        if not isinstance(event, hw.Event.MESSAGE_RECEIVED):
            return
        if event.message.text == "throw":
            raise ValueError("from the listener")
        send(ben, event.message.sender, "from inside")
        asyncio.run(subscription.shutdown())
        heard.put(event.message.text)

    subscription = ben.subscribe(Listener(on_event))
    for text in "throw", "answer", "unheard":
        send(ann, address, text)
    assert heard.get(timeout=PATIENCE) == "answer"
    assert asyncio.run(until(ann, hw.Event.MESSAGE_RECEIVED)).message.text == "from inside"
    while asyncio.run(until(ben, hw.Event.MESSAGE_RECEIVED)).message.text != "unheard":
        pass
    asyncio.run(ben.shutdown())
    assert heard.empty()


def test_the_log_reaches_a_listener_at_its_level(pair):
    ann, _, address = pair
    levels = queue.Queue()
    subscription = hw.subscribe_log(Listener(lambda event: levels.put(event.level)))
    asyncio.run(hw.library_set_log_level(hw.LogLevelParams(level=hw.LogLevel.INFO)))
    send(ann, address, "traced at no level")
    asyncio.run(ann.network_changed())
    assert levels.get(timeout=PATIENCE) == hw.LogLevel.INFO

    asyncio.run(hw.library_set_log_level(hw.LogLevelParams(level=hw.LogLevel.TRACE)))
    send(ann, address, "traced")
    while levels.get(timeout=PATIENCE) != hw.LogLevel.TRACE:
        pass
    asyncio.run(subscription.shutdown())


def test_cancelling_a_wait_and_closing_under_one(pair):
    ann, ben, address = pair

    async def scenario():
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(until(ben, hw.Event.MESSAGE_RECEIVED), 0.05)
        await ann.messages_send(hw.SendParams(conversation=address, text="after the cancelled wait"))
        assert (await until(ben, hw.Event.MESSAGE_RECEIVED)).message.text == "after the cancelled wait"

        waiter = asyncio.create_task(until(ben, hw.Event.MESSAGE_RECEIVED))
        await asyncio.sleep(0)
        await ben.shutdown()
        with pytest.raises(hw.HushwireError.InvalidHandle):
            await waiter

    asyncio.run(scenario())


def test_the_collector_closes_a_client_from_any_thread(tmp_path, identities):
    params = hw.CreateParams(
        data_dir=str(tmp_path), relays=["hushwire://127.0.0.1:1"], key=KEY, private_key=identities[0]
    )
    released = threading.Event()

    class Sentinel(Listener):
        def __del__(self):
            released.set()

    cycle = [asyncio.run(hw.client_create(params))]
    cycle[0].subscribe(Sentinel(lambda _: None))
    cycle.append(cycle)
    del cycle
    threading.Thread(target=gc.collect).start()
    assert released.wait(PATIENCE)
    asyncio.run(asyncio.run(hw.client_open(hw.OpenParams(data_dir=str(tmp_path), key=KEY))).shutdown())

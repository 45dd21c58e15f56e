"""The blocking API."""

import asyncio
import gc
import os
import queue
import signal
import threading
import weakref

import hushwire as hw
import pytest
from hushwire import blocking

KEY = bytes(32)
PATIENCE = 60
NOWHERE = ["hushwire://127.0.0.1:1"]


def until(client, kind):
    return next(event for event in client.events(timeout_ms=PATIENCE * 1000) if isinstance(event, kind))


def receive(client):
    return until(client, hw.MessageReceivedEvent).message.text


@pytest.fixture
def pair(tmp_path, identities):
    """Ann and Ben, who are contacts, and a function that sends from her to him."""
    with (
        blocking.Relay.start(tmp_path / "relay") as relay,
        blocking.Client.create(tmp_path / "ann", [relay.url], key=KEY, private_key=identities[0]) as ann,
        blocking.Client.create(tmp_path / "ben", [relay.url], key=KEY, private_key=identities[1]) as ben,
    ):
        ann.network.start()
        ben.network.start()
        contact = ann.contacts.add(ben.identity.get().contact)
        ben.contacts.accept(until(ben, hw.ContactRequestedEvent).address)
        until(ben, hw.ContactConnectedEvent)
        yield ann, ben, lambda text: ann.messages.send(contact.address, text)


def test_a_conversation_and_use_after_close(pair):
    ann, ben, send = pair
    send("nul \0 and crab 🦀")
    assert receive(ben) == "nul \0 and crab 🦀"
    with pytest.raises(hw.TimeoutError, match="within 10 ms"):
        list(ben.events(timeout_ms=10))

    ann.close()
    with pytest.raises(hw.InvalidHandleError):
        send("late")


def test_it_also_works_inside_an_event_loop():
    async def both():
        return blocking.library.version(), await hw.library.version()

    blocked, awaited = asyncio.run(both())
    assert blocked == awaited


def test_a_listener_may_throw_call_the_client_and_unsubscribe(pair, caplog):
    ann, ben, send = pair
    heard = []

    def listener(event):
        if isinstance(event, hw.MessageReceivedEvent):
            heard.append(event.message.text)
            if event.message.text == "throw":
                raise ValueError("on purpose")
            subscription.close()
            ben.messages.send(event.message.conversation, "from inside")

    subscription = ben.subscribe(listener)
    texts = ["throw", "answer", "unheard"]
    for text in texts:
        send(text)
    assert receive(ann) == "from inside"
    assert [receive(ben) for _ in texts] == texts
    assert heard == ["throw", "answer"]
    assert [str(record.exc_info[1]) for record in caplog.records] == ["on purpose"]
    with pytest.raises(TypeError, match="plain function"):
        ben.subscribe(asyncio.sleep)


def test_closing_the_client_drops_what_its_listener_has_not_heard(pair):
    _, ben, send = pair
    heard, go_on, released = queue.Queue(), threading.Event(), threading.Event()

    def listener(event):
        heard.put(event)
        go_on.wait(PATIENCE)

    weakref.finalize(listener, released.set)
    ben.subscribe(listener)
    del listener
    for text in "one", "two":
        send(text)
        receive(ben)
    heard.get(timeout=PATIENCE)
    ben.close()
    go_on.set()
    assert released.wait(PATIENCE)
    assert heard.empty()


def test_the_log_reaches_a_listener_at_its_level(pair):
    ann, _, send = pair
    levels = queue.Queue()
    with blocking.library.subscribe(lambda event: levels.put(event.level)):
        blocking.library.set_log_level(hw.LogLevel.INFO)
        send("traced at no level")
        ann.network.changed()
        assert levels.get(timeout=PATIENCE) == hw.LogLevel.INFO

        blocking.library.set_log_level(hw.LogLevel.TRACE)
        send("traced")
        while levels.get(timeout=PATIENCE) != hw.LogLevel.TRACE:
            pass


def test_ctrl_c_cancels_a_call(tmp_path, identities):
    with blocking.Client.create(tmp_path, NOWHERE, key=KEY, private_key=identities[0]) as client:
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored

        def interrupt(_):
            subscription.close()
            os.kill(os.getpid(), signal.SIGINT)

        # The fetch fails to connect, and says so in an event.
        subscription = client.subscribe(interrupt)
        with pytest.raises(KeyboardInterrupt):
            client.network.fetch(10**9)
        assert until(client, hw.NetworkHealthEvent).error.code == hw.ErrorCode.NETWORK
        assert until(client, hw.NetworkHealthEvent).error is None
        assert client.network.status().state == "stopped"


def test_the_collector_closes_a_client_from_any_thread(tmp_path, identities):
    released = threading.Event()

    class Sentinel:
        def __call__(self, event):
            pass

        def __del__(self):
            released.set()

    cycle = [blocking.Client.create(tmp_path, NOWHERE, key=KEY, private_key=identities[0])]
    cycle[0].subscribe(Sentinel())
    cycle.append(cycle)
    del cycle
    threading.Thread(target=gc.collect).start()
    assert released.wait(PATIENCE)
    blocking.Client.open(tmp_path, key=KEY).close()

"""The API for asyncio."""

import asyncio
import contextlib
import dataclasses
import functools
import json
import pickle
import random
import time

import hushwire as hw
import pytest

KEY = bytes(32)
PATIENCE = 60
NOWHERE = ["hushwire://127.0.0.1:1"]


async def until(client, kind):
    async for event in client.events(timeout_ms=PATIENCE * 1000):
        if isinstance(event, kind):
            return event
    raise AssertionError("the client was closed")


async def receive(client):
    return (await until(client, hw.MessageReceivedEvent)).message


@pytest.fixture
def converse(tmp_path, identities):
    """Runs a scenario with Ann and Ben, who are contacts, and a function that sends from her to him."""

    async def run(scenario):
        async with (
            await hw.Relay.start(tmp_path / "relay") as relay,
            await hw.Client.create(tmp_path / "ann", [relay.url], key=KEY, private_key=identities[0]) as ann,
            await hw.Client.create(tmp_path / "ben", [relay.url], key=KEY, private_key=identities[1]) as ben,
        ):
            await asyncio.gather(ann.network.start(), ben.network.start())
            contact = await ann.contacts.add((await ben.identity.get()).contact)
            await ben.contacts.accept((await until(ben, hw.ContactRequestedEvent)).address)
            await until(ben, hw.ContactConnectedEvent)
            await scenario(ann, ben, functools.partial(ann.messages.send, contact.address))

    return lambda scenario: asyncio.run(asyncio.wait_for(run(scenario), 2 * PATIENCE))


def test_text_round_trips_in_typed_records_and_in_json(converse):
    async def scenario(_, ben, send):
        text = "nul \0 and crab 🦀"
        sent = await send(text)
        message = await receive(ben)
        assert (message.id, message.text, message.status) == (sent.id, text, hw.MessageStatus.DELIVERED)
        assert (await ben.messages.list(after=0)).messages == [message]

        in_json = json.loads(await ben.call("messages.list"))["result"]["messages"][0]
        assert list(in_json.values()) == list(dataclasses.asdict(message).values())
        assert json.loads(await hw.library.call("no.such"))["error"]["code"] == "unknown_method"

    converse(scenario)


def test_every_method_of_the_schema_has_a_typed_twin(converse):
    async def scenario(ann, *_):
        methods = json.loads((await hw.library.schema()).json)["methods"]
        missing = set()
        for method in methods:
            group, name = "".join(f"_{c.lower()}" if c.isupper() else c for c in method["name"]).split(".")
            owners = {"library": hw, "client": ann, "cipher": hw.Cipher, "wallet": hw.Wallet, "node": hw.Node}
            owner = None if method["x-handle"] == "any" else owners[method["x-handle"]]
            holder = getattr(owner, group, None) or (ann if owner is ann else getattr(hw, group.title(), None))
            if not asyncio.iscoroutinefunction(getattr(holder, name, None)):
                missing.add(method["name"])
        assert missing == {"events.next", "handle.close", "library.stopCallbacks"}

    converse(scenario)


def test_bytes_and_enums_cross_and_keys_are_not_printed():
    for algorithm, data in (hw.HashAlgorithm.SHA256, b""), ("sha256", bytearray()):
        assert asyncio.run(hw.crypto.hash(algorithm, data)).data.hex().startswith("e3b0c442")
    assert repr(asyncio.run(hw.crypto.hash("sha256", b""))) == "Output(data=<32 bytes>)"


def test_errors_are_typed(converse, tmp_path):
    async def scenario(ann, *_):
        with pytest.raises(hw.BusyError, match="already open") as busy:
            await hw.Client.open(tmp_path / "ann", key=KEY)
        copy = pickle.loads(pickle.dumps(busy.value))
        assert copy == busy.value
        assert (copy.code, copy.retryable, copy.detail) == (hw.ErrorCode.BUSY, True, str(busy.value))

        await ann.close()
        with pytest.raises(hw.WrongPasswordError):
            await hw.Client.open(tmp_path / "ann", password="guess")

    converse(scenario)


@pytest.mark.parametrize(
    ("mistake", "error", "text"),
    [
        (lambda: hw.Client.create("x", "hushwire://127.0.0.1:1"), TypeError, "`relays` must be a list, not str"),
        (lambda: hw.Client.open("x", key="secret"), TypeError, "^`key` must be bytes, not str$"),
        (lambda: hw.Client.open(None), TypeError, "`data_dir` must be str"),
        (lambda: hw.Client.open("x", password="\ud83e"), hw.InvalidArgumentError, "`password` holds a lone"),
        (lambda: hw.crypto.generate_keys(bits=-1), hw.InvalidArgumentError, "`bits` is too small"),
        (lambda: hw.crypto.generate_keys(bits=2048.0), TypeError, "`bits` must be int"),
        (lambda: hw.crypto.hash("md5", b""), hw.InvalidArgumentError, "`algorithm` must be one of sha256, "),
    ],
)
def test_a_wrong_argument_is_named(mistake, error, text):
    with pytest.raises(error, match=text):
        asyncio.run(mistake())


def test_cancelling_a_task_cancels_the_call(tmp_path, identities):
    async def scenario():
        async with await hw.Client.create(tmp_path, NOWHERE, key=KEY, private_key=identities[0]) as client:
            # The network runs for as long as a fetch is waiting.
            fetch = asyncio.create_task(client.network.fetch(10**9))
            await asyncio.sleep(0)
            assert (await client.network.status()).state == "running"
            fetch.cancel()
            with pytest.raises(asyncio.CancelledError):
                await fetch
            while (await client.network.status()).state != "stopped":
                pass

    asyncio.run(asyncio.wait_for(scenario(), PATIENCE))


@pytest.mark.parametrize("turns", range(10))
def test_a_client_that_opens_as_its_task_is_cancelled_is_closed(tmp_path, identities, turns):
    async def scenario():
        await (await hw.Client.create(tmp_path, NOWHERE, key=KEY, private_key=identities[0])).close()
        opening = asyncio.create_task(hw.Client.open(tmp_path, key=KEY))
        for _ in range(turns):
            await asyncio.sleep(0)
            time.sleep(0.02)
        opening.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await (await opening).close()
        del opening
        while True:
            with contextlib.suppress(hw.BusyError):
                return await (await hw.Client.open(tmp_path, key=KEY)).close()

    asyncio.run(asyncio.wait_for(scenario(), PATIENCE))


def test_cancelled_loops_lose_and_repeat_no_event(converse):
    async def scenario(_, ben, send):
        texts, heard = [str(number) for number in range(200)], []

        async def talk():
            for text in texts:
                await send(text)

        async def listen():
            while True:
                heard.append((await receive(ben)).text)

        talking = asyncio.create_task(talk())
        while texts[-1] not in heard:
            listening = asyncio.create_task(listen())
            for _ in range(random.randrange(12)):
                await asyncio.sleep(0)
            listening.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await listening
        await talking
        assert heard == texts

    converse(scenario)


def test_loops_side_by_side_get_the_same_events_and_end_with_the_client(converse):
    async def scenario(_, ben, send):
        async def texts(events):
            return [event.message.text async for event in events if isinstance(event, hw.MessageReceivedEvent)]

        loops = asyncio.gather(texts(ben.events()), texts(ben.events()))
        third = ben.events()
        await send("for both")
        while not isinstance(await anext(third), hw.MessageReceivedEvent):
            pass
        await ben.close()
        assert await loops == [["for both"], ["for both"]]

    converse(scenario)


def test_a_listener_may_throw_call_the_client_and_unsubscribe(converse, caplog):
    async def scenario(ann, ben, send):
        heard = []

        async def listener(event):
            if isinstance(event, hw.MessageReceivedEvent):
                heard.append(event.message.text)
                if event.message.text == "throw":
                    raise ValueError("on purpose")
                if event.message.text == "cancel":
                    raise asyncio.CancelledError
                subscription.close()
                await ben.messages.send(event.message.conversation, "from inside")

        subscription = ben.subscribe(listener)
        await asyncio.gather(*map(send, ["throw", "cancel", "answer", "unheard"]))
        assert (await receive(ann)).text == "from inside"
        assert [(await receive(ben)).text for _ in range(4)] == ["throw", "cancel", "answer", "unheard"]
        assert heard == ["throw", "cancel", "answer"]

    converse(scenario)
    assert [str(record.exc_info[1]) for record in caplog.records] == ["on purpose"]


def test_closing_the_client_drops_what_its_listener_has_not_heard(converse):
    async def scenario(_, ben, send):
        heard, go_on = [], asyncio.Event()

        async def listener(event):
            heard.append(event)
            await go_on.wait()

        before = asyncio.all_tasks()
        ben.subscribe(listener)
        for text in "one", "two":
            await send(text)
            await receive(ben)
        while not heard:
            await asyncio.sleep(0)
        await ben.close()
        go_on.set()
        await asyncio.wait(asyncio.all_tasks() - before)
        assert len(heard) == 1

    converse(scenario)


def test_use_after_close_is_an_error(converse):
    async def scenario(ann, _, send):
        await ann.network.stop()
        waiter = asyncio.create_task(ann.network.wait_ready(10**9))
        await asyncio.sleep(0)
        await ann.close()
        await ann.close()
        for late in waiter, send("late"):
            with pytest.raises(hw.InvalidHandleError):
                await late
        for late in ann.events, lambda: ann.subscribe(print):
            with pytest.raises(hw.InvalidHandleError):
                late()

    converse(scenario)

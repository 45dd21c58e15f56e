"""Spixi's packets, in both directions."""

import os

import hushwire as hw
import pytest
from hushwire import blocking
from support import KEY, ask, eventually, until

PACKET = 102_400


@pytest.fixture
def pair(account, peer, way):
    ann, alice = account(way.url), peer(way)
    ask(ann, alice)
    return ann, alice


@pytest.fixture
def one_pair(account, peer, tls_side):
    ann, alice = account(tls_side.url), peer(tls_side)
    ask(ann, alice)
    return ann, alice


def offered(client):
    return until(client, hw.FileOfferedEvent).transfer


def test_every_size_both_ways(pair, tmp_path):
    ann, alice = pair
    for size in 0, 1, PACKET, 3 * PACKET, 3 * PACKET + 7:
        (source := tmp_path / "source.bin").write_bytes(content := os.urandom(size))
        sent = ann.files.send(alice.address, path=source, preview=b"thumb")
        assert alice.receive_file() == (ann.address, "source.bin", content)
        done = until(ann, hw.FileCompletedEvent).transfer
        assert (done.id, done.transferred, done.expires_at) == (sent.id, size, None)
        assert ann.messages.get(alice.address, sent.id).status == hw.MessageStatus.DELIVERED

        alice.send_file(ann.address, "../../up.bin", content)
        offer = offered(ann)
        assert (offer.name, offer.size) == ("up.bin", size)
        ann.files.accept(offer.id, path=(target := tmp_path / f"{size}.bin"))
        assert until(ann, hw.FileCompletedEvent).transfer.id == offer.id
        assert target.read_bytes() == content
        alice.wait_acked()
    assert not list(tmp_path.glob(".hushwire-*"))


def test_a_restart_goes_on_from_the_packets_that_are_done(one_pair, stack, tmp_path):
    ann, alice = one_pair
    folder, address = ann.folder, ann.address
    (source := tmp_path / "source.bin").write_bytes(content := os.urandom(12 * PACKET))
    alice.send_file(address, "in.bin", content)
    slowly = {"bytes_per_second": 2 * PACKET, "progress_period_ms": 0}
    ids = [
        ann.files.accept(offered(ann).id, path=tmp_path / "in.bin", **slowly).id,
        ann.files.send(alice.address, path=source, **slowly).id,
    ]
    eventually(lambda: all(ann.files.get(id).transferred >= 2 * PACKET for id in ids))
    ann.close()
    assert not (tmp_path / "in.bin").exists()

    ann = stack.enter_context(blocking.Client.open(folder, key=KEY))
    for id in ids:
        assert ann.files.parts(id).statuses[:2] == bytes([2, 2])
        ann.files.configure(id, bytes_per_second=0)
    ann.network.start()
    assert alice.receive_file() == (address, "source.bin", content)
    eventually(lambda: all(ann.files.get(id).state == hw.TransferState.COMPLETED for id in ids))
    assert (tmp_path / "in.bin").read_bytes() == content


def test_a_packet_of_the_wrong_size_and_a_changed_source_fail(one_pair, tmp_path):
    ann, alice = one_pair
    alice.send_file(ann.address, "short.bin", bytes(2 * PACKET))
    offer = offered(ann)
    outgoing = alice._files.outgoing
    outgoing[next(iter(outgoing))] = bytes(PACKET + 1)
    ann.files.accept(offer.id, path=tmp_path / "short.bin")
    assert "packet 1 of the file has the wrong size" in until(ann, hw.FileFailedEvent).transfer.error.detail
    assert not (tmp_path / "short.bin").exists()

    (source := tmp_path / "source.bin").write_bytes(bytes(20 * PACKET))
    sent = ann.files.send(alice.address, path=source, bytes_per_second=2 * PACKET)
    eventually(lambda: ann.files.get(sent.id).transferred)
    source.write_bytes(bytes(21 * PACKET))
    assert "changed" in until(ann, hw.FileFailedEvent).transfer.error.detail
    with pytest.raises(hw.NotAllowedError, match=r"files\.send"):
        ann.files.retry(sent.id)


def test_what_spixi_cannot_take_is_refused(one_pair, tmp_path):
    ann, alice = one_pair
    with (large := tmp_path / "large.bin").open("wb") as file:
        file.truncate(1 << 31)
    assert ann.files.limits(conversation=alice.address).file_bytes == (1 << 31) - 1
    with pytest.raises(hw.TooLargeError):
        ann.files.send(alice.address, path=large)
    with pytest.raises(hw.UnsupportedError, match="a text with a file"):
        ann.files.send(alice.address, data=b"x", text="look")
    sent = ann.files.send(alice.address, data=b"x", name="x")
    assert alice.receive_file() == (ann.address, "x", b"x")
    with pytest.raises(hw.UnsupportedError):
        ann.files.post(sent.id, alice.address)

import contextlib

from hypothesis import given
from hypothesis import strategies as st

from scheduler.broker import MAX_PAYLOAD, Message
from scheduler.broker.packets import Packet, PacketReader


def length(number):
    rest, digit = divmod(number, 128)
    return bytes([digit | 128]) + length(rest) if rest else bytes([digit])


def encode(message, properties):
    body = len(message.topic).to_bytes(2) + message.topic
    body += message.packet_id.to_bytes(2) if message.packet_id else b""
    body += b"" if properties is None else length(len(properties)) + properties
    header = 0x30 | message.redelivered << 3 | bool(message.packet_id) << 1 | message.retained
    return bytes([header]) + length(len(body + message.payload)) + body + message.payload


def read(stream, step, has_properties):
    reader = PacketReader(has_properties=has_properties)
    return [p for at in range(0, len(stream), step) for p in reader.feed(stream[at : at + step])]


messages = st.builds(
    Message,
    st.binary(max_size=200),
    st.binary(max_size=300),
    st.integers(0, 65535),
    st.booleans(),
    st.booleans(),
)


@given(st.lists(messages, max_size=6), st.none() | st.binary(max_size=200), st.integers(1, 400))
def test_messages_read_the_same_however_the_stream_is_cut(sent, properties, step):
    stream = b"".join(encode(message, properties) for message in sent) + b"\xd0\x00"
    assert read(stream, step, properties is not None) == [*sent, Packet(0xD0, b"")]


@given(st.integers(MAX_PAYLOAD - 2, 5 * MAX_PAYLOAD), st.integers(0, 4 * MAX_PAYLOAD))
def test_an_oversized_message_keeps_its_id_and_spares_the_next(size, properties):
    stream = encode(Message(b"t", bytes(size), 7), bytes(properties))
    first, second = read(stream + encode(Message(b"u", b"1", 8), b""), 50_000, True)
    assert (first.topic, first.packet_id, second) == (b"t", 7, Message(b"u", b"1", 8))
    if size > MAX_PAYLOAD or properties <= MAX_PAYLOAD:
        assert len(first.payload) == min(size, MAX_PAYLOAD + 1)


@given(st.binary(max_size=60), st.booleans())
def test_noise_gives_packets_no_longer_than_itself_or_a_value_error(noise, has_properties):
    with contextlib.suppress(ValueError):
        assert 2 * len(read(noise, 7, has_properties)) <= len(noise)

import asyncio

import pytest

from scheduler.broker import (
    MAX_PAYLOAD,
    BrokerError,
    BrokerSettings,
    Inbox,
    Message,
    Receipt,
    connect,
)
from scheduler.broker.inbox import MAX_BYTES
from scheduler.demo.broker import EmbeddedBroker, free_port


async def collect(inbox, count, kind=Message):
    events = []
    async with asyncio.timeout(30):
        while len(events) < count:
            await inbox.wait(0.1)
            events += [event for event in inbox.take() if isinstance(event, kind)]
    return events


async def test_falls_back_to_3_1_1_only_where_the_broker_lacks_5(broker):
    async with connect(BrokerSettings(url=broker.url), Inbox()) as link:
        assert link.protocol == {"embedded": "3.1.1", "mosquitto": "5"}[broker.name]


async def test_speaks_5_to_the_embedded_broker_too(tmp_path):
    inbox = Inbox()
    with EmbeddedBroker(tmp_path, mqtt5=True) as broker:
        async with connect(BrokerSettings(url=broker.url), inbox) as link:
            await link.subscribe({"t": 1})
            link.publish("t", b"hello")
            [message] = await collect(inbox, 1)
    assert (link.protocol, message.payload) == ("5", b"hello")


async def test_messages_that_were_not_acknowledged_come_again(broker, join):
    settings, inbox = BrokerSettings(url=broker.url), Inbox()
    async with connect(settings, inbox, session="kept") as link:
        await link.subscribe({"t": 1})
        join(broker).send("t", *range(10))
        messages = await collect(inbox, 10)
        link.acknowledge([message.packet_id for message in messages[:4]])
        link.publish("elsewhere", b"after the acknowledgements")
    async with connect(settings, inbox, session="kept"):
        again = await collect(inbox, 6)
    assert [int(message.payload) for message in again] == [4, 5, 6, 7, 8, 9]


async def test_more_publications_than_the_window_all_get_receipts_in_order(broker):
    inbox = Inbox()
    async with connect(BrokerSettings(url=broker.url), inbox) as link:
        for number in range(500):
            link.publish("t", b"x", token=number)
        receipts = await collect(inbox, 500, Receipt)
    assert [(r.token, r.refusal) for r in receipts] == [(number, None) for number in range(500)]


async def test_a_full_inbox_pushes_back_and_loses_nothing(mosquitto, join):
    inbox, count = Inbox(), 3 * MAX_BYTES // 50_000
    async with connect(BrokerSettings(url=mosquitto.url), inbox) as link:
        await link.subscribe({"t": 1})
        join(mosquitto).send("t", *[b"%50000d" % number for number in range(count)])
        while not inbox.full:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        await asyncio.sleep(0.2)
        assert len(inbox) < count / 2
        messages = await collect(inbox, count)
    assert [int(message.payload) for message in messages] == list(range(count))


async def test_a_huge_payload_is_cut_and_the_next_is_whole(mosquitto, join):
    inbox = Inbox()
    async with connect(BrokerSettings(url=mosquitto.url), inbox) as link:
        await link.subscribe({"t": 1})
        join(mosquitto).send("t", bytes(5_000_000), b"1")
        huge, small = await collect(inbox, 2)
    assert (len(huge.payload), small.payload) == (MAX_PAYLOAD + 1, b"1")


async def test_an_absent_broker_is_named_without_its_password():
    settings = BrokerSettings(url=f"mqtt://me:hunter2@127.0.0.1:{free_port()}")
    with pytest.raises(BrokerError, match=r"mqtt://127.0.0.1:\d+ .*refused.*running") as caught:
        async with connect(settings, Inbox()):
            pass
    assert "hunter2" not in f"{caught.value} {settings!r}"

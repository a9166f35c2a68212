from hypothesis import given
from hypothesis import strategies as st

from scheduler import Learner
from scheduler.fleet import Asset, Recovery, pack_learner
from scheduler.fleet.facts import GAP, HEARD, SLOT, UPDATED
from scheduler.fleet.pricing import ReactiveWorth

PACKED = pack_learner(Learner(20))
numbers, values = st.integers(1, 3), st.floats(0, 1e6)
seqs = st.none() | st.integers(0, 9) | st.just(2**64 - 1)
facts = st.one_of(
    st.tuples(numbers, st.just(SLOT), seqs, st.none() | values),
    st.tuples(numbers, st.just(SLOT), seqs, values, values),
    st.tuples(numbers, st.just(HEARD), seqs, st.none() | values),
    st.tuples(numbers, st.just(GAP), st.integers(1, 3), st.just(100), st.none()),
    st.tuples(numbers, st.just(UPDATED), values, st.none(), st.booleans()),
)


def restored():
    assets = {n: Asset.restore(n, {"group": "g", "name": str(n)}, PACKED) for n in (1, 2)}
    assets[2].worth = ReactiveWorth()
    return assets


@given(st.lists(st.lists(facts, max_size=12), max_size=8))
def test_gathered_slots_give_exactly_what_single_facts_do(entries):
    singly, gathered, recovery, first = restored(), restored(), Recovery(), []
    for asset in gathered.values():
        recovery.follow(asset)
    for now, entry in enumerate(entries):
        first += recovery.add(entry, float(now))
        for fact in entry:
            if fact[0] in singly:
                singly[fact[0]].apply(fact, float(now))
    recovery.finish()
    assert sorted(first) == sorted({fact[0] for entry in entries for fact in entry} - {3})
    for expected, asset in zip(singly.values(), gathered.values(), strict=True):
        assert asset.snapshot() == expected.snapshot()
        assert asset.learner.wake().to_dict() == expected.learner.wake().to_dict()

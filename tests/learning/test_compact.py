import copy
import pickle

import pytest

from scheduler import Learner


def play(learner, slots):
    for _ in range(slots):
        if learner.observe(0.1 * (learner.age + 1)):
            learner.updated()
    return learner.to_dict()


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copied_learner_goes_on_alike_and_shares_nothing(duplicate):
    learner = Learner(20)
    before = play(learner, 500)
    later = play(duplicate(learner), 500)
    assert learner.to_dict() == before
    assert play(learner, 500) == later

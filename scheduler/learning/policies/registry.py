"""The policies by name."""

from difflib import get_close_matches

from scheduler.learning.policies import paper
from scheduler.learning.policies.deadband import Deadband
from scheduler.learning.policies.fixed import Fixed
from scheduler.learning.policies.oe_bcae import OeBcae
from scheduler.learning.policies.policy import Policy
from scheduler.learning.policies.reactive import Reactive

POLICIES: dict[str, type[Policy]] = {
    "oe-bcae": OeBcae,
    "reactive": Reactive,
    **paper.POLICIES,
    "fixed:N": Fixed,
    "deadband:X": Deadband,
}
"""A capital after a colon stands for a number, which the policy reads from its settings."""

_FAMILIES = {name.partition(":")[0]: name for name in POLICIES}


def find_policy(name: str) -> type[Policy]:
    """The class for a name such as `oe-bcae` or `fixed:20`, or ValueError with the nearest."""
    family, colon, _ = name.partition(":")
    known = _FAMILIES.get(family)
    if known and (":" in known or not colon):
        return POLICIES[known]
    nearest = get_close_matches(family.lower()[:40], _FAMILIES, n=1)
    guess = f"did you mean {_FAMILIES[nearest[0]]!r}? " if nearest else ""
    raise ValueError(f"policy {name!r:.40} is unknown; {guess}choose from {', '.join(POLICIES)}")

"""The policies of the timing-bandit paper, as published."""

from scheduler.learning.policies.paper.bcae import Bcae
from scheduler.learning.policies.paper.elmi import Elmi
from scheduler.learning.policies.paper.lcb import Lcb
from scheduler.learning.policies.paper.oe_bcae import OeBcaePaper
from scheduler.learning.policies.paper.sa_lcb import SaLcb
from scheduler.learning.policies.policy import Policy

POLICIES: dict[str, type[Policy]] = {
    "oe-bcae-paper": OeBcaePaper,
    "bcae": Bcae,
    "sa-lcb": SaLcb,
    "lcb": Lcb,
    "elmi": Elmi,
}

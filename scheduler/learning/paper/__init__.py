"""The policies of the timing-bandit paper, as published."""

from scheduler.learning.paper.bcae import Bcae
from scheduler.learning.paper.elmi import Elmi
from scheduler.learning.paper.lcb import Lcb
from scheduler.learning.paper.oe_bcae import OeBcaePaper
from scheduler.learning.paper.sa_lcb import SaLcb
from scheduler.learning.policy import Policy

POLICIES: dict[str, type[Policy]] = {
    "oe-bcae-paper": OeBcaePaper,
    "bcae": Bcae,
    "sa-lcb": SaLcb,
    "lcb": Lcb,
    "elmi": Elmi,
}

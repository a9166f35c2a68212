"""Assets and their commands as a state machine: events and time in, decisions out. No I/O.

Other packages import only the names below, and change assets only through `Fleet`.
"""

from scheduler.fleet.asset import Asset
from scheduler.fleet.backlog import steady_slot_seconds
from scheduler.fleet.budget import Budget
from scheduler.fleet.changes import Changes
from scheduler.fleet.comparison import Comparison
from scheduler.fleet.dormant import Dormant, pack_learner
from scheduler.fleet.events import (
    Command,
    Confirmation,
    Delivery,
    GapRecord,
    Measurement,
    Notice,
    Outcome,
    Reason,
    Record,
    RefusedError,
    SlotRecord,
    UpdateRecord,
)
from scheduler.fleet.fleet import Fleet, StoredFleet
from scheduler.fleet.group import Group, NoValues, Totals
from scheduler.fleet.problems import Problem, ProblemCode, learner_problem
from scheduler.fleet.quiet_hours import QuietHours
from scheduler.fleet.recovery import Recovery
from scheduler.fleet.rules import BudgetRules, GroupRules, Rules
from scheduler.fleet.sequence import REMEMBERED
from scheduler.fleet.signal import LARGEST_VALUE, Distance, Kind, Signal, holds
from scheduler.fleet.spending import Spending

__all__ = [
    "LARGEST_VALUE",
    "REMEMBERED",
    "Asset",
    "Budget",
    "BudgetRules",
    "Changes",
    "Command",
    "Comparison",
    "Confirmation",
    "Delivery",
    "Distance",
    "Dormant",
    "Fleet",
    "GapRecord",
    "Group",
    "GroupRules",
    "Kind",
    "Measurement",
    "NoValues",
    "Notice",
    "Outcome",
    "Problem",
    "ProblemCode",
    "QuietHours",
    "Reason",
    "Record",
    "Recovery",
    "RefusedError",
    "Rules",
    "Signal",
    "SlotRecord",
    "Spending",
    "StoredFleet",
    "Totals",
    "UpdateRecord",
    "holds",
    "learner_problem",
    "pack_learner",
    "steady_slot_seconds",
]

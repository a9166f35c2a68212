"""How a fleet spends a shared budget where it helps most.

Each asset has a worth: the highest price at which an update would pay now. Each budget has one
price, which makes the commands that are left last until its period ends. An asset is due when its
worth is above the price. Worths and prices are in the units of `update_cost`.
"""

from scheduler.fleet.pricing.allowance import Allowance
from scheduler.fleet.pricing.price import BudgetPrice
from scheduler.fleet.pricing.worth import IntervalWorth, ReactiveWorth, Worth

__all__ = ["Allowance", "BudgetPrice", "IntervalWorth", "ReactiveWorth", "Worth"]

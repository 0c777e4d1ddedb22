"""The steps of the protocol. A module that is imported here registers its own.

Quantities are text with a unit. Arguments are checked before anything moves. On success every
valve is closed and the pump stopped; the bath keeps its temperature.
"""

import hotbed.plans.steps.activate
import hotbed.plans.steps.free_volumes
import hotbed.plans.steps.measuring
import hotbed.plans.steps.passivation
import hotbed.plans.steps.purging
import hotbed.plans.steps.settle
import hotbed.plans.steps.shut_down
import hotbed.plans.steps.vacuum  # noqa: F401
from hotbed.plans.job import Job, Options, Plan
from hotbed.plans.steps.registry import PLANS, Step, register

__all__ = ["PLANS", "Job", "Options", "Plan", "Step", "register"]

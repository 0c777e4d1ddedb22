"""The protocol as Bluesky plans: ``RE(sweep(rig, "N2", ["60 degC", "20 degC"]))``."""

from hotbed.plans._campaign.plan import campaign
from hotbed.plans._checks import load_campaign
from hotbed.plans._estimate import estimate_duration
from hotbed.plans.settings import Campaign
from hotbed.plans.standalone import (
    activate,
    change_gas,
    evacuate,
    leak_test,
    measure_point,
    purge,
    settle,
    shut_down,
    sweep,
)

__all__ = [
    "Campaign",
    "activate",
    "campaign",
    "change_gas",
    "estimate_duration",
    "evacuate",
    "leak_test",
    "load_campaign",
    "measure_point",
    "purge",
    "settle",
    "shut_down",
    "sweep",
]

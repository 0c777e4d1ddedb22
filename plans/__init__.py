"""The protocol as Bluesky plans: ``RE(sweep(rig, "N2", ["60 degC", "20 degC"]))``."""

from hotbed.plans._campaign.file import Campaign, CampaignSource, estimate_duration, load_campaign
from hotbed.plans._campaign.plan import campaign
from hotbed.plans.steps.activate import activate
from hotbed.plans.steps.free_volumes import free_volumes
from hotbed.plans.steps.measuring import measure_point, sweep
from hotbed.plans.steps.passivation import record_passivation
from hotbed.plans.steps.purging import change_gas, purge
from hotbed.plans.steps.settle import settle
from hotbed.plans.steps.shut_down import shut_down
from hotbed.plans.steps.vacuum import evacuate, leak_test

__all__ = [
    "Campaign",
    "CampaignSource",
    "activate",
    "campaign",
    "change_gas",
    "estimate_duration",
    "evacuate",
    "free_volumes",
    "leak_test",
    "load_campaign",
    "measure_point",
    "purge",
    "record_passivation",
    "settle",
    "shut_down",
    "sweep",
]

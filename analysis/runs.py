"""A run in memory, which ``hotbed.core`` defines."""

from hotbed.core.records import FORMAT_VERSION, REDUCTION_VERSION, Document
from hotbed.core.runs import Run, single_events

__all__ = ["FORMAT_VERSION", "REDUCTION_VERSION", "Document", "Run", "single_events"]

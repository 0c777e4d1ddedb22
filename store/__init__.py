"""The journal, the databroker catalog that indexes it, replay, and the shared server."""

from hotbed.store.importing.request import ImportSummary
from hotbed.store.opening import load_table, open_source
from hotbed.store.source import RunInfo, Source
from hotbed.store.store import Store

__all__ = ["ImportSummary", "RunInfo", "Source", "Store", "load_table", "open_source"]

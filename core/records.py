"""The kinds of run and stream, and the start document: how it is built and how it is read.

A RunEngine lets a user's metadata overwrite a plan's. So a plan's run holds its facts twice: as
plain keys, for searches, and under one key of its own, which is the copy that hotbed reads.
"""

import json
from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Any, TypedDict, get_origin, get_type_hints

from hotbed.core.starts import StartDocument

#: Stamped on each run, by the plans and by the store.
FORMAT_VERSION = 1
#: Rises whenever the same curve would give another result. A run without it was reduced by 1.
REDUCTION_VERSION = 3
#: The bridge's configuration key, which holds ``encode_setup``'s text.
SETUP_KEY = "bridge_setup"

Document = tuple[str, dict[str, Any]]


class RunKind(StrEnum):
    """What a run is for. A plan of the user's own has no kind."""

    PREPARATION = "preparation"
    SWEEP = "sweep"
    SHUTDOWN = "shutdown"
    COMMISSIONING = "commissioning"
    REPLAY = "replay"
    IMPORT = "import"
    AMENDMENT = "amendment"
    LOG = "log"


#: The kinds of run that the store writes whole, with no plan and no rig.
STORE_KINDS = (RunKind.REPLAY, RunKind.IMPORT, RunKind.AMENDMENT, RunKind.LOG)


class Stream(StrEnum):
    """The streams of a run. ``hotbed.core.data_keys`` declares what each holds."""

    PRIMARY = "primary"
    REDUCED = "reduced"
    POINTS = "points"
    STEPS = "steps"
    LOG = "log"
    CHECKS = "checks"
    LEAK_TEST = "leak_test"
    TCR_LEVELS = "tcr_levels"
    ISOTHERM = "isotherm"
    MEASUREMENTS = "measurements"
    READINGS = "readings"
    CYCLES = "cycles"


class Setup(TypedDict, total=False):
    """What it takes to reduce a shot and to place it in the table. All values are SI."""

    sample: str
    material: str
    gas: str
    sample_info: dict[str, Any]
    history: list[str]
    rig: dict[str, Any]
    simulated: bool
    sensor: dict[str, Any]
    tcr_table: dict[str, Any]
    method: str
    reduction_version: int
    commissioning: dict[str, Any]


class Start(Setup, total=False):
    """The keys that a user's metadata cannot overwrite. ``StartDocument`` reads them."""

    kind: str
    format_version: int
    versions: dict[str, str]
    # A campaign, or a single plan.
    campaign_id: str
    campaign: dict[str, Any]
    measurement: dict[str, Any]
    rig_file: str
    cycle: int
    helium_points: list[dict[str, float]]
    # A replay.
    source_uid: str
    generation: int
    outcome: dict[str, Any]
    sensor_source: dict[str, Any]
    tcr_source: dict[str, Any]
    window_s: list[float]
    set_aside: list[int]
    shot_conditions: dict[str, dict[str, Any]]
    # An import.
    source_file: str
    source_folder: str
    source_sha256: str
    source_rows: int
    curves: list[list[str]]
    replaces: list[str]
    restated: dict[str, int]
    credit: str
    simulated_runs: str
    # Added on reading.
    amended_by: list[str]


_OWN_COPY = "hotbed"
#: Where ``read_start`` puts a user's values whose names are hotbed's.
USER_KEY = "user"
_SETUP_TYPES = {key: get_origin(hint) or hint for key, hint in get_type_hints(Setup).items()}


def start_metadata(facts: Start, user: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The metadata with which a plan opens a run.

    Parameters
    ----------
    facts
        What hotbed records. The format's version is added.
    user
        The user's own metadata. It is kept, and never read as one of the facts.
    """
    own = {**facts, "format_version": FORMAT_VERSION}
    return {**own, **(user or {}), _OWN_COPY: own}


def encode_setup(setup: Setup) -> str:
    """The setup as one text, which a descriptor's configuration can hold."""
    return json.dumps(setup)


def read_start(
    document: Mapping[str, Any], descriptors: Iterable[Mapping[str, Any]] = ()
) -> StartDocument:
    """A start document in which every key of ``Start`` is hotbed's own.

    Parameters
    ----------
    document
        The start document as it was recorded.
    descriptors
        The run's descriptors. A stock plan's run takes its setup from the bridge's.

    Returns
    -------
    StartDocument
        A user's value under one of those keys has moved to the key ``"user"``.
    """
    own = document.get(_OWN_COPY)
    if not (isinstance(own, dict) and "format_version" in own):
        versions = document.get("versions")
        if isinstance(versions, dict) and "hotbed" in versions and "format_version" in document:
            return StartDocument(document)
        own = _labels(document)
        if setup := next(filter(None, map(_setup_in, descriptors)), None):
            own = {"sample": own.get("sample", "")} | {k: v for k, v in setup.items() if v != ""}
    reserved = Start.__annotations__
    start = {k: v for k, v in document.items() if k not in reserved and k != _OWN_COPY} | own
    if displaced := {k: v for k, v in document.items() if k in reserved and _differs(v, own, k)}:
        start[USER_KEY] = displaced | ({USER_KEY: start[USER_KEY]} if USER_KEY in start else {})
    return StartDocument(start)


def _differs(value: Any, own: Mapping[str, Any], key: str) -> bool:
    # By repr too, since NaN equals nothing.
    return key not in own or (value != own[key] and repr(value) != repr(own[key]))


def _labels(document: Mapping[str, Any]) -> dict[str, Any]:
    """What a run that hotbed did not open may say of itself."""
    return {k: document[k] for k, kind in _SETUP_TYPES.items() if isinstance(document.get(k), kind)}


def _setup_in(descriptor: Mapping[str, Any]) -> dict[str, Any] | None:
    for device in descriptor.get("configuration", {}).values():
        if text := device.get("data", {}).get(SETUP_KEY):
            return dict(json.loads(text))
    return None

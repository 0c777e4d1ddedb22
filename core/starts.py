"""A start document as hotbed reads it: every key by name, with its type and its meaning."""

from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar

__all__ = ["StartDocument"]

T = TypeVar("T")


class _Key(Generic[T]):
    """One key. If it is absent, or holds another type, it reads as an empty value of its own."""

    def __init__(self, empty: Callable[[], T]) -> None:
        self._empty = empty
        kind = type(empty())
        self._kinds = {float: (int, float), list: (list, tuple)}.get(kind, (kind,))

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, start: dict[str, Any] | None, owner: type) -> T:
        value: Any = self if start is None else start.get(self._name)
        if start is None or isinstance(value, self._kinds):
            return value
        return self._empty()

    def __set__(self, start: dict[str, Any], value: T) -> None:
        start[self._name] = value


class StartDocument(dict[str, Any]):
    """A run's start document. It is a plain ``dict``, whose keys are also typed attributes.

    A key that the run lacks reads as ``""``, 0, False or an empty list or dict. Values are in SI.

    Examples
    --------
    >>> start = StartDocument({"kind": "sweep", "gas": "He"})
    >>> start.gas, start["gas"], start.sample_info
    ('He', 'He', {})
    """

    # Every run.
    uid = _Key(str)
    #: When it began, in seconds since 1970.
    time = _Key(float)
    #: One of ``RunKind``; empty for a plan of the user's own.
    kind = _Key(str)
    scan_id = _Key(int)
    format_version = _Key(int)
    versions = _Key(dict[str, str])
    simulated = _Key(bool)

    # What was measured, and how its shots are reduced.
    sample = _Key(str)
    material = _Key(str)
    gas = _Key(str)
    #: The facts of ``analysis.sample_facts``, under their recorded names.
    sample_info = _Key(dict[str, Any])
    history = _Key(list[str])
    sensor = _Key(dict[str, Any])
    sensor_source = _Key(dict[str, Any])
    tcr_table = _Key(dict[str, Any])
    #: Where ``tcr_table`` came from, if the shots were not recorded with it.
    tcr_source = _Key(dict[str, Any])
    method = _Key(str)
    reduction_version = _Key(int)
    window_s = _Key(list[float])
    helium_points = _Key(list[dict[str, float]])

    # A campaign, or a single plan.
    campaign_id = _Key(str)
    campaign = _Key(dict[str, Any])
    measurement = _Key(dict[str, Any])
    rig = _Key(dict[str, Any])
    rig_file = _Key(str)
    commissioning = _Key(dict[str, Any])

    # An import or a log.
    source_file = _Key(str)
    #: A digest of the file's folder.
    source_folder = _Key(str)
    source_sha256 = _Key(str)
    source_bytes = _Key(int)
    source_rows = _Key(int)
    credit = _Key(str)
    simulated_runs = _Key(str)
    options = _Key(dict[str, Any])
    #: For each option, the uids of the amendments that it outranks.
    outranks = _Key(dict[str, list[str]])
    #: The same in an earlier release: the ``generation`` of the last of them.
    restated = _Key(dict[str, int])
    #: Above that of every import or log that the folder held. The highest version of a shot stands.
    revision = _Key(int)
    #: The uids of the runs that this one replaces whole.
    replaces = _Key(list[str])
    #: For each shot: its identity, and a digest of its readings and settings.
    curves = _Key(list[list[str]])
    #: Pairs of identities that are one shot's: one that the folder held, and one in ``curves``.
    aliases = _Key(list[list[str]])
    #: For each shot: when it began, as text, and how many seconds it lasted.
    times = _Key(list[list[Any]])
    #: Which lines of its file a log's run holds: see ``store.log_runs``.
    extent = _Key(dict[str, Any])

    # The results of an import or a replay.
    source_uid = _Key(str)
    #: Counts a run's replays, or a folder's amendments.
    generation = _Key(int)
    #: Tells apart two results of one shot and generation, which merged folders may hold.
    result_id = _Key(str)
    #: The facts that the results were computed from: see ``store.inputs``.
    inputs = _Key(dict[str, Any])
    #: By shot number: the temperature, pressure or gas that replaces the recorded one.
    shot_conditions = _Key(dict[str, dict[str, Any]])
    set_aside = _Key(list[int])
    #: For each imported shot: its temperature, pressure, duration and k.
    repeats = _Key(list[list[float | None]])
    #: The ``members`` of each imported point that the run holds.
    points = _Key(list[str])
    outcome = _Key(dict[str, Any])

    # An amendment.
    reason = _Key(str)
    summary = _Key(str)
    runs = _Key(list[str])
    covers = _Key(dict[str, Any])
    changes = _Key(dict[str, Any])
    rejects = _Key(bool)
    undoes = _Key(str)
    #: Added on reading: the uids of the amendments that corrected this run's sample.
    amended_by = _Key(list[str])

    @property
    def cycle(self) -> float | None:
        """The cycle of charge and discharge; None for a bed that is not being cycled."""
        cycle = self.get("cycle")
        return cycle if type(cycle) in (int, float) else None

    @property
    def raw_uid(self) -> str:
        """The uid of the run that holds the raw data: a replay's source, or else its own."""
        return self.source_uid or self.uid

    def changed(self, **keys: Any) -> Self:
        """A copy with other values.

        Parameters
        ----------
        **keys
            The keys to add or replace.
        """
        return type(self)(self, **keys)

"""A data folder that can be written to."""

import atexit
import logging
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hotbed.core.errors import InputError
from hotbed.core.runs import Run
from hotbed.core.shell import expand_home
from hotbed.store.background import Background
from hotbed.store.folder import Folder
from hotbed.store.importing.request import ImportRequest, ImportSummary, PathOrPaths
from hotbed.store.index import CATALOG, Index, why_no_catalog
from hotbed.store.journal import JOURNAL
from hotbed.store.server import check_url, is_url
from hotbed.store.writer import JournalWriter

if TYPE_CHECKING:
    import xarray as xr

    from hotbed.analysis.transient import Transient
    from hotbed.store.importing.job import Listing, Progress
    from hotbed.store.record import Record

INDEX_VARIABLE = "HOTBED_INDEX"
IMPORT_LOCK = "import.lock"

logger = logging.getLogger(__name__)


class Store(Folder):
    """A data folder, and the Bluesky callback that fills it. Subscribe it first.

    Each document is on the disk when the call returns. Measured runs reach the databroker
    catalog (unless ``index`` is false) and the server at ``publish_url`` from another process;
    ``close`` waits for that. Replays and imports join the catalog when ``db`` is next asked for.

    Parameters
    ----------
    folder
        The data folder.
    create
        Whether to make it, if it is missing.
    index
        Whether measured runs are added to the catalog as they end.
    publish_url
        A shared Tiled server, which also gets each run.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        *,
        create: bool = True,
        index: bool = True,
        publish_url: str | None = None,
    ) -> None:
        self._url = check_url(publish_url) if publish_url else None
        if create and not is_url(folder):
            _create(folder)
        super().__init__(folder)
        self._entries()  # Refuses a newer format before anything is added to it.
        self._writer = JournalWriter(self.folder)
        self._index = Index(self.folder)
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        obstacle = why_no_catalog(self.folder)
        self._holds_catalog = not obstacle
        index = index and os.environ.get(INDEX_VARIABLE) != "off"
        if index and obstacle:
            logger.warning("%s: no catalog is kept in it, as %s", folder, obstacle)
        self._indexing = index and self._holds_catalog
        self._background = Background(self.folder, self._indexing, self._url)

    def __call__(self, name: str, document: dict[str, Any]) -> None:
        self._writer.append(name, document)
        # Woken at a start too, so that Tiled is loaded by the time the run ends.
        if name in ("start", "stop"):
            self._wake()

    def feed(self, uid: str, callback: Callable[[str, dict[str, Any]], object]) -> None:
        """Pass a stored run's documents to any Bluesky callback.

        Parameters
        ----------
        uid
            The run's uid, or its first characters.
        callback
            Called with each document's name, and the document.
        """
        for name, document in self.documents(uid):
            callback(name, document)

    def replay(
        self,
        uids: str | Iterable[str] | None = None,
        method: str | None = None,
        tcr: str | os.PathLike[str] | None = None,
        sensor: str | os.PathLike[str] | None = None,
        *,
        progress: Callable[[int, int], object] | None = None,
        window_s: Sequence[float] | None = None,
    ) -> list[str]:
        """Reduce stored transients again, into one new run for each source; returns their uids.

        Parameters
        ----------
        uids
            The runs; by default all. What is not given below stays as in the run named.
        method
            ``"layered"`` or ``"iso"``.
        tcr
            ``"in-place"``, or a table's file.
        sensor
            A design number, or a sensor or calibration file.
        progress
            Called with the number of runs done, and the total.
        window_s
            The first and last times of each shot to fit, in s.
        """
        from hotbed.store.replay import replay
        from hotbed.store.replay_settings import ReplaySettings

        with self._writing() as record:
            if uids is not None:
                uids = [self._resolve(uid) for uid in ([uids] if isinstance(uids, str) else uids)]
            settings = ReplaySettings(record, method, tcr, sensor, window_s)
            made = self._add(replay(record, uids, settings, progress))
            # The points of other gases may rest on helium points that have now changed.
            self._renew()
        return made

    def replay_stale(self) -> list[str]:
        """Replay the runs whose results are stale or damaged, each with its present settings.

        Returns
        -------
        list of str
            The new runs' uids.
        """
        from hotbed.store.current import TABLE_STREAMS, current_runs, has_lost_points
        from hotbed.store.renewing import renewed_runs

        with self._writing() as record:
            runs = current_runs(record, streams=TABLE_STREAMS, arrays=False)
            damaged = tuple(run.start.raw_uid for run in runs if has_lost_points(run))
            return self._add(renewed_runs(record, also=damaged))

    def import_files(
        self,
        paths: PathOrPaths = (),
        *,
        logs: PathOrPaths = (),
        log_columns: str | None = None,
        timezone: str | None = None,
        date_order: str | None = None,
        clock_offset_s: float | None = None,
        manifest: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> ImportSummary:
        """Do what ``hotbed import`` does. A file that cannot be read does not stop the others.

        Parameters
        ----------
        paths, logs
            Files or folders: of measurements, and of loggers' readings.
        log_columns
            Which columns of the logs to read, as in ``"SampleTemp=T [°C],Pressure=p [bar]"``.
        timezone
            The laboratory's, such as ``"Europe/Berlin"``.
        date_order
            ``"day-first"``, ``"month-first"`` or ``"year-first"``, where the dates do not say.
        clock_offset_s
            Added to the logs' times, in s.
        manifest
            A table of facts for each file.
        **options
            Those of ``read_transients``, in SI; or a ``method`` and its own.
        """
        request = ImportRequest.of(
            paths,
            options,
            manifest=manifest,
            logs=logs,
            columns=log_columns,
            timezone=timezone,
            date_order=date_order,
            clock_offset_s=clock_offset_s,
        )
        return self._import(request)

    def import_transients(
        self,
        transients: Iterable["Transient"],
        source: str | os.PathLike[str],
        options: Mapping[str, Any] | None = None,
        *,
        fit_points: bool = True,
    ) -> list[str]:
        """Reduce and store the transients that are not here yet; returns the new runs' uids.

        Parameters
        ----------
        transients
            The shots.
        source
            The file that they came from.
        options
            Those that the file was read with, in SI, for its next import to keep.
        fit_points
            False leaves the joint fit to the next import, or to a replay.
        """
        return self._import_one(list(transients), source, options, fit_points=fit_points)

    def import_table(
        self,
        table: "xr.Dataset",
        source: str | os.PathLike[str],
        options: Mapping[str, Any] | None = None,
    ) -> list[str]:
        """Store the rows that are not here yet; returns the new runs' uids.

        Parameters
        ----------
        table
            A measurement table.
        source
            The file that they came from.
        options
            Those that the file was read with, in SI, for its next import to keep.
        """
        return self._import_one(table, source, options)

    def amend(
        self,
        changes: Mapping[str, object] | None = None,
        *,
        reason: str,
        sample: str | None = None,
        run: str | None = None,
        filling: str | None = None,
        point: str | None = None,
        shot: int | str | None = None,
        reject: bool = False,
    ) -> str:
        """Correct a sample or a shot, or ``reject`` measurements; returns the new run's uid.

        Runs are replayed if their results rest on what is changed or set aside.

        Parameters
        ----------
        changes
            Keys of a campaign's ``[sample]``, as in ``{"porosity": 0.45}``; or ``temperature``,
            ``pressure`` and ``gas``.
        reason
            Why; the report shows it.
        sample, run
            The sample's name or a run's uid; give one.
        filling, point, shot
            These narrow it. A ``point_id`` or a ``shot_id`` of the table needs no sample or run.
        reject
            Whether to set the measurements aside.
        """
        from hotbed.store.amending import Target, amendment

        target = Target(sample, None if run is None else self._resolve(run), filling, point, shot)
        return self._amend(lambda record: amendment(record, target, changes or {}, reject, reason))

    def undo(self, uid: str, *, reason: str) -> str:
        """Withdraw an amendment, by a further one; returns the new run's uid.

        Parameters
        ----------
        uid
            The amendment's uid, or its first characters.
        reason
            Why.
        """
        from hotbed.store.amending import undoing

        return self._amend(lambda record: undoing(record, self._resolve(uid), reason))

    def _import(self, request: ImportRequest, progress: "Progress | None" = None) -> ImportSummary:
        from hotbed.store.importing.job import import_listed, list_files

        with self._writing() as record:
            return import_listed(self, request, list_files(request, record), progress)

    def _follow(self, request: ImportRequest) -> Iterator[ImportSummary]:
        from hotbed.store.importing.following import follow
        from hotbed.store.importing.job import import_listed, list_files
        from hotbed.store.record import Record

        def import_ready(listing: "Listing") -> ImportSummary:
            with self._writing():
                return import_listed(self, request, listing, following=True)

        request.check_followable()
        return follow(lambda: list_files(request, Record(self)), import_ready, request.manifest)

    def _import_one(
        self,
        content: "list[Transient] | xr.Dataset",
        source: str | os.PathLike[str],
        options: Mapping[str, Any] | None,
        *,
        fit_points: bool = True,
    ) -> list[str]:
        from hotbed.store.importing.job import store_found
        from hotbed.store.importing.origins import Origin
        from hotbed.store.importing.reading import Found

        with self._writing():
            found = Found(Origin.of(source), content, options)
            (uids,) = store_found(self, [found], fit_points=fit_points)
            if fit_points:
                self._renew()
        return uids

    def _renew(self) -> None:
        from hotbed.store.record import Record
        from hotbed.store.renewing import renewed_runs

        self._add(renewed_runs(Record(self)))

    def _amend(self, make: Callable[["Record"], Run]) -> str:
        with self._writing() as record:
            (uid,) = self._add([make(record)])
            self._renew()
        # A catalog that is in use must not go on showing the mistake alone.
        if self._url or (self.folder / CATALOG).exists():
            self._wake()
        return uid

    @property
    def db(self) -> Any:
        """The databroker catalog, brought up to date each time it is asked for."""
        if not self._holds_catalog and self._scratch is None:
            self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            self._index = Index(self.folder, Path(self._scratch.name).resolve() / CATALOG)
        return self._index.update().broker()

    def close(self) -> None:
        """Close the journal, and wait until the catalog and the server are up to date."""
        atexit.unregister(self._finish)
        self._index.close()
        if self._scratch is not None:
            self._scratch.cleanup()
            self._scratch = None
        self._finish()

    def _finish(self) -> None:
        self._writer.close()
        if self._background.started or self._url:
            self._background.finish()

    def _wake(self) -> None:
        if self._indexing or self._url:
            if not self._background.started:
                atexit.register(self._finish)  # For scripts that never close the store.
            self._background.wake()

    def _add(self, runs: Iterable[Run]) -> list[str]:
        from hotbed.store.compose import journal_file

        return self._writer.write_runs((run.uid, journal_file(run)) for run in runs)

    @contextmanager
    def _writing(self) -> Iterator["Record"]:
        """Imports, amendments and replays take turns, as each depends on what is already here."""
        from filelock import FileLock

        from hotbed.store.record import Record

        with FileLock(self.folder / IMPORT_LOCK):
            self._writer.discard_partial_runs()
            yield Record(self)


def _create(folder: str | os.PathLike[str]) -> None:
    try:
        (expand_home(folder) / JOURNAL).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a data folder: {error.strerror}") from None

"""One rig, one RunEngine and one data folder."""

import logging
import os
import uuid
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, Self

from bluesky.utils import RunEngineInterrupted

from hotbed import plans
from hotbed.core.errors import HotbedError, InputError
from hotbed.core.records import read_start
from hotbed.core.runs import Run
from hotbed.devices import Operator, Rig, RigFault, RigSource, load_rig
from hotbed.devices.lock import lock_rig
from hotbed.plans import CampaignSource
from hotbed.plans.commissioning import Reference, Result, commission
from hotbed.plans.progress import Progress
from hotbed.profiles import commissioning
from hotbed.profiles._simulator_file import SimulatorFile
from hotbed.profiles.checking import setting_problems
from hotbed.profiles.engine import RigEngine
from hotbed.profiles.recalling import amended_sample, recall_amendments
from hotbed.profiles.resuming import Interrupted, RigIdentity, saying_nothing_moved
from hotbed.store import Store

logger = logging.getLogger(__name__)


class Session:
    """Made by ``open_session``. Run plans with ``RE``, or whole campaigns with ``run``.

    Parameters
    ----------
    rig
        From ``load_rig``.
    store
        The data folder, which is given every document. ``scan_id`` goes on from its highest.
    rig_file
        The file by which ``hotbed resume`` finds the rig again, or ``"sim"``.
    interactive
        Whether Ctrl-C pauses a plan, or else aborts it.
    """

    def __init__(self, rig: Rig, store: Store, rig_file: str, interactive: bool) -> None:
        self.rig, self.store = rig, store
        self._identity = RigIdentity(rig.settings.name, rig_file)
        self.RE = RigEngine(rig, interactive=interactive)
        self.RE.md["rig_file"] = rig.file = rig_file
        numbers = (run.start.scan_id for run in store.runs())
        self.RE.md["scan_id"] = max((n for n in numbers if isinstance(n, int)), default=0)
        # First, so that a document is on the disk before anything else sees it.
        self.RE.subscribe(store)
        self._simulator = SimulatorFile(store.folder, rig)
        self.RE.subscribe(self._simulator)
        rig.commissioning = commissioning.latest_citation(rig, store)
        rig.memory.folder = str(store.folder.resolve())
        recall_amendments(rig)

    @property
    def db(self) -> Any:
        """The databroker catalog, up to date."""
        return self.store.db

    def run(self, campaign: CampaignSource) -> str:
        """Run a campaign.

        Parameters
        ----------
        campaign
            A file's path, or its contents as a mapping. Quantities are text with a unit.

        Returns
        -------
        str
            The campaign's id.
        """
        checked = plans.load_campaign(campaign, self.rig.settings)
        return self._run(checked, uuid.uuid4().hex, None)

    def resume(self, *, reactivate: bool = False, campaign_id: str | None = None) -> str | None:
        """Finish this rig's latest campaign.

        Parameters
        ----------
        reactivate
            Says that the sample has seen air.
        campaign_id
            An earlier campaign's id, or its first characters.

        Returns
        -------
        str or None
            The campaign's id; None if it was finished already.
        """
        with saying_nothing_moved():
            stopped = Interrupted.find(self.store, self._identity, campaign_id)
            if stopped is None:
                return None
            emulated = bool(self.rig.settings.emulator)
            stopped.refuse_other_kind_of_rig(self.rig.simulated, emulated=emulated)
        try:
            return self._resume(stopped, reactivate=reactivate)
        except InputError as refusal:
            # This is the campaign's own rig, and a crash may have left it running.
            raise InputError(str(self.rig.make_safe(str(refusal)))) from None

    def _resume(self, stopped: Interrupted, *, reactivate: bool) -> str:
        amended = amended_sample(self.store, stopped.runs[0])
        try:
            checked = plans.load_campaign(
                stopped.campaign, self.rig.settings, is_amended=bool(amended)
            )
            self.rig.load_sample(checked.sample)
        finally:
            # After the sample is loaded, which makes a simulated one damp again.
            if self._simulator.restore(stopped.campaign_id):
                self.rig.memory.recall(amended)
            # At once, since the safe state after a refusal must allow for it too.
            if amended:
                self.rig.cell.correct_sample(amended)
        progress = stopped.progress()
        progress.amended_sample = amended
        if reactivate:
            progress.exposure = "the user said so"
        return self._run(checked, stopped.campaign_id, progress)

    def commission(self, given: Sequence[Result] = (), reference: Reference | None = None) -> Run:
        """Test for leaks, compare the gauges, watch the bridge and measure a reference.

        It lets air into the cell. A check that fails leaves the rig in its safe state.

        Parameters
        ----------
        given
            The results of checks that were made already, to store with these.
        reference
            The material in the cell, and its known k in W/(m K).

        Returns
        -------
        Run
            Its stream ``checks`` holds each outcome. The rig's later runs cite it.
        """
        uids: list[str] = []
        try:
            plan = commission(self.rig, given, reference)
            self.RE(plan, {"start": lambda _, start: uids.append(read_start(start).uid)})
        except (HotbedError, OSError, RunEngineInterrupted):
            if not uids or self.rig.safe_state is None:
                raise
        run = self.store.load(uids[0])
        commissioning.note_beside_rig_file(self.rig, run)
        self.rig.commissioning = commissioning.latest_citation(self.rig, self.store)
        return run

    def close(self) -> None:
        """Abort a paused plan, release the rig and wait for the catalog."""
        with ExitStack() as cleanup:
            cleanup.callback(self.store.close)
            cleanup.callback(self.rig.close)
            if self.RE.state == "paused":
                self.RE.abort("the session was closed")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _run(self, campaign: plans.Campaign, campaign_id: str, progress: Progress | None) -> str:
        with ExitStack() as locks:
            lock_rig([f"campaign {campaign_id[:8]} in {self.store.folder}"], locks)
            metadata = {"campaign_id": campaign_id}
            earlier = self.rig.safe_state
            try:
                self._refuse_bad_settings(campaign, resuming=progress is not None)
                self.RE(plans.campaign(self.rig, campaign, progress=progress, md=metadata))
            except (HotbedError, OSError, RunEngineInterrupted) as error:
                # A verdict from before this campaign would not give the cause.
                if self.rig.safe_state is None or self.rig.safe_state is earlier:
                    raise
                raise RigFault(str(self.rig.safe_state)) from error
        return campaign_id

    def _refuse_bad_settings(self, campaign: plans.Campaign, resuming: bool) -> None:
        blocking, doubtful = setting_problems(self.rig, campaign)
        for words in doubtful:
            logger.warning("%s", words)
        if blocking:
            refusal = RigFault(f"the rig is not ready: {'; '.join(blocking)}")
            if resuming:
                self.rig.on_failure(refusal)  # A crash may have left it running.
            raise refusal


def open_session(
    rig: RigSource | Rig = "sim",
    data: str | os.PathLike[str] = "hotbed-data",
    *,
    index: bool = True,
    publish_url: str | None = None,
    operator: Operator | None = None,
    interactive: bool = False,
) -> Session:
    """Wire a rig file, or ``"sim"``, to a data folder. Nothing moves. Close it when done.

    Parameters
    ----------
    rig
        A rig file, ``"sim"``, a rig's settings, or a rig from ``load_rig``.
    data
        The data folder, which is made if need be.
    index
        Whether to keep the databroker catalog up to date in the background.
    publish_url
        A shared Tiled server to keep up to date too.
    operator
        Whoever turns the hand valves; by default, the person at the console.
    interactive
        Whether Ctrl-C pauses a plan, or else aborts it.

    Returns
    -------
    Session
        A context manager.

    Examples
    --------
    >>> import tempfile
    >>> from bluesky.plans import count
    >>> with tempfile.TemporaryDirectory() as data, open_session("sim", data, index=False) as lab:
    ...     (uid,) = lab.RE(count([lab.rig.bridge]))
    ...     print(lab.store.table().sizes["measurement"])
    1
    """
    with ExitStack() as undo:
        built = rig if isinstance(rig, Rig) else load_rig(rig, operator=operator)
        undo.callback(built.close)
        store = Store(data, index=index, publish_url=publish_url)
        undo.pop_all()
    return Session(built, store, RigIdentity.of(built.settings.name, rig).file, interactive)

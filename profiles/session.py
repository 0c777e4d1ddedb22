"""One rig, one RunEngine and one data folder."""

import os
import uuid
from contextlib import ExitStack
from typing import Any, Self

from bluesky.utils import RunEngineInterrupted

from hotbed import plans
from hotbed.analysis.errors import HotbedError
from hotbed.devices import Operator, Rig, RigFault, RigSource, load_rig
from hotbed.devices.lock import lock_rig
from hotbed.plans._checks import CampaignSource
from hotbed.plans.progress import Progress
from hotbed.profiles._simulator_file import SimulatorFile
from hotbed.profiles.engine import RigEngine
from hotbed.profiles.resuming import Interrupted, RigIdentity
from hotbed.store import Store


class Session:
    """Made by ``open_session``. Run plans with ``RE``, or whole campaigns with ``run``."""

    def __init__(self, rig: Rig, store: Store, rig_file: str, interactive: bool) -> None:
        self.rig, self.store = rig, store
        self._identity = RigIdentity(rig.settings.name, rig_file)
        self.RE = RigEngine(rig, interactive=interactive)
        self.RE.md["rig_file"] = rig_file
        # First, so that a document is on the disk before anything else sees it.
        self.RE.subscribe(store)
        self._simulator = SimulatorFile(store.folder, rig)
        self.RE.subscribe(self._simulator)

    @property
    def db(self) -> Any:
        """The databroker catalog, up to date."""
        return self.store.db

    def run(self, campaign: CampaignSource) -> str:
        """Run a campaign from a file or a mapping, and return its id."""
        checked = plans.load_campaign(campaign, self.rig.settings)
        return self._run(checked, uuid.uuid4().hex, None)

    def resume(self, *, reactivate: bool = False, campaign_id: str | None = None) -> str | None:
        """Finish this rig's latest campaign and return its id; None if it was finished.

        ``campaign_id``, or its first characters, names an earlier one. ``reactivate`` says that
        the sample has seen air.
        """
        stopped = Interrupted.find(self.store, self._identity, campaign_id)
        if stopped is None:
            return None
        stopped.refuse_other_kind_of_rig(self.rig.simulated)
        checked = plans.load_campaign(stopped.campaign, self.rig.settings)
        progress = stopped.progress()
        if reactivate:
            progress.exposure = "the user said so"
        self.rig.load_sample(checked.sample)
        self._simulator.restore(stopped.campaign_id)
        return self._run(checked, stopped.campaign_id, progress)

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
            try:
                self.RE(plans.campaign(self.rig, campaign, progress=progress, md=metadata))
            except (HotbedError, OSError, RunEngineInterrupted) as error:
                if self.rig.safe_state is None:
                    raise
                raise RigFault(str(self.rig.safe_state)) from error
        return campaign_id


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

    ``index`` keeps the databroker catalog up to date in the background, and ``publish_url`` a
    shared Tiled server. With ``interactive``, Ctrl-C pauses a plan rather than aborting it.
    """
    with ExitStack() as undo:
        built = rig if isinstance(rig, Rig) else load_rig(rig, operator=operator)
        undo.callback(built.close)
        store = Store(data, index=index, publish_url=publish_url)
        undo.pop_all()
    return Session(built, store, RigIdentity.of(built.settings.name, rig).file, interactive)

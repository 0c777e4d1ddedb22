"""Tell the user's own command or webhook of a fault, a prompt or the end."""

import json
import logging
import subprocess
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from typing import Literal

from pydantic import Field

from hotbed.core.settings import Settings

logger = logging.getLogger(__name__)

_TIMEOUT_S = 15.0


class NotifySettings(Settings):
    """``[notify]``. Both get one JSON object: ``event``, ``rig`` and ``text``."""

    #: A program and its arguments, run with no shell; the JSON is its standard input.
    command: tuple[str, ...] = ()
    webhook: str | None = Field(default=None, pattern=r"^https?://")


class Notifier:
    """Sends in the background, in order. A failure is logged and never stops the rig."""

    def __init__(self, settings: NotifySettings, rig_name: str) -> None:
        self._settings = settings
        self._rig_name = rig_name
        self._sender = ThreadPoolExecutor(1, "hotbed-notify")

    def send(self, event: Literal["fault", "prompt", "end"], text: str) -> None:
        body = json.dumps({"event": event, "rig": self._rig_name, "text": text}).encode()
        if self._settings.command:
            self._sender.submit(self._run, body)
        if self._settings.webhook:
            self._sender.submit(self._post, self._settings.webhook, body)

    def close(self) -> None:
        """Wait for what is still being sent."""
        self._sender.shutdown()

    def _run(self, body: bytes) -> None:
        try:
            subprocess.run(
                self._settings.command,
                input=body,
                timeout=_TIMEOUT_S,
                check=True,
                capture_output=True,
            )
        except (OSError, ValueError, subprocess.SubprocessError) as error:
            logger.warning("the notify command failed: %s", error)

    @staticmethod
    def _post(url: str, body: bytes) -> None:
        try:
            request = urllib.request.Request(url, body, {"Content-Type": "application/json"})
            urllib.request.urlopen(request, timeout=_TIMEOUT_S).close()
        except Exception as error:  # the text of some of these errors holds the secret address
            logger.warning("the webhook failed: %s", getattr(error, "reason", type(error).__name__))

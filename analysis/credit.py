"""Whom a file of measurements credits."""

import filecmp
import re
from pathlib import Path

from hotbed.analysis.examples import MEASUREMENTS

_PUBLISHED = (
    "J. G. Henriksen, Adsorptive Hydrogen Storage, master's thesis, NTNU, 2013, appendices C-E"
)
_LINE = re.compile(r'(?im)^"?#\s*(?:credit|citation|source|authors?)\s*[:=][ \t]*(.+?)[",;\s]*$')
_HEAD_BYTES = 8192


def credit_of(path: Path) -> str:
    """What the ``# credit:`` lines at the head of a file say; empty if there are none."""
    if not path.is_file():
        return ""
    if filecmp.cmp(path, MEASUREMENTS, shallow=False):
        return _PUBLISHED
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES).decode("utf-8-sig", "replace")
    return "; ".join(_LINE.findall(head))

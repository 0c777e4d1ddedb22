"""What the verdict says of the shots' conditions, and of results that are out of date."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from hotbed.analysis.conditions import (
    LOG_AMBIGUOUS,
    LOG_GAP,
    TCR_CORRECTED,
    TCR_UNCORRECTED,
    UNSTEADY,
)
from hotbed.analysis.points import STALE, has_flag
from hotbed.analysis.report import wording

_OTHER_TCR = "the program’s TCR was for another temperature than the bed’s"
#: For each flag: what happened, and what follows from it.
_SAID = {
    STALE: (
        "the result is stale",
        "Its inputs have changed since it was computed, so it is left out. To compute it again:",
    ),
    UNSTEADY: (
        "the logged temperature or pressure was still changing",
        "That alone rejects no shot. To leave them out:",
    ),
    LOG_GAP: (
        "a log has a gap",
        "There, a shot keeps the temperature or pressure of its own file. "
        "Import the missing log, or check the logger’s clock.",
    ),
    LOG_AMBIGUOUS: (
        "the logs give two different values",
        "There, a shot keeps the temperature or pressure of its own file.",
    ),
    TCR_UNCORRECTED: (
        _OTHER_TCR,
        "No table gives the TCR there, so k is not corrected, and its uncertainty is widened. "
        "To correct it by the sensor’s table:",
    ),
    TCR_CORRECTED: (
        _OTHER_TCR,
        "Their k is corrected here, but not in the vendor’s own results. "
        "Before the next shot, set the bed’s temperature in the program.",
    ),
}
_COMMANDS = {
    STALE: "hotbed replay --data DIR --stale",
    UNSTEADY: f"hotbed report DIR --without flags={UNSTEADY}",
    TCR_UNCORRECTED: "hotbed replay --data DIR --tcr FILE",
}
#: The verdict speaks of these flags here, and nowhere else.
CAUTION_FLAGS = frozenset(_SAID)


class Caution(NamedTuple):
    """``concern`` is whether it puts a result in doubt. The text leads up to any ``command``."""

    flag: str
    text: str
    concern: bool
    command: str


def is_stale(rows: pd.DataFrame) -> pd.Series:
    """Which rows, or points, have a stale result of their own."""
    return pd.Series(has_flag(rows["flags"], STALE), index=rows.index)


def cautions(rows: pd.DataFrame) -> Iterator[Caution]:
    """One for each flag that any of the table's rows carries, with its count."""
    noun = "point" if (rows["shots"] > 0).all() else "shot"
    for flag, (what, consequence) in _SAID.items():
        carries = has_flag(rows["flags"], flag)
        if flag == STALE:
            # A point's result can be stale though its shots' own are not.
            carries |= has_flag(rows["point_flags"], STALE)
        flagged = rows[carries]
        if flagged.empty:
            continue
        off_K = (flagged["temperature_K"] - flagged["set_temperature_K"]).abs().max()
        size = f", by up to {off_K:.3g}\xa0K" if what == _OTHER_TCR and off_K > 0 else ""
        where = f"{len(flagged):,} of {wording.counted(len(rows), noun)}"
        is_used = bool((flagged["valid"] | flagged["in_joint_fit"]).any())
        concern = flag == STALE or (is_used and flag != TCR_CORRECTED)
        yield Caution(
            flag, f"For {where}, {what}{size}. {consequence}", concern, _COMMANDS.get(flag, "")
        )

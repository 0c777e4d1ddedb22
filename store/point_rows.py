"""Gives each shot's row of the measurement table the joint result of its point."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from hotbed.analysis.conditions import CONDITION_FLAGS
from hotbed.analysis.points import OUTLIER, with_flags
from hotbed.core.records import Stream
from hotbed.core.runs import Run
from hotbed.store.identity import curves_of, measured_point_id
from hotbed.store.repeats import curves_in

Row = dict[str, Any]
Event = Mapping[str, Any]

_FROM_EVENT = {
    "k_point_W_mK": "k",
    "u_k_point_W_mK": "u_k",
    "u_k_fit_point_W_mK": "u_k_fit",
    "alpha_point_m2_s": "alpha",
    "u_alpha_point_m2_s": "u_alpha",
    "rho_c_point_J_m3K": "rho_c",
    "point_valid": "valid",
    "point_flags": "flags",
    "point_notes": "notes",
}


class PointRows:
    """Takes runs in order. A point's shots may lie in the runs before the one that holds it."""

    def __init__(self) -> None:
        self._accepted: dict[tuple[str, str], list[Row]] = defaultdict(list)
        self._by_curve: dict[str, Row] = {}
        self._imported: list[Event] = []

    def add(self, run: Run, rows: Sequence[Row]) -> None:
        """Note a run's ``points`` events, and the rows of its shots, which are filled in place."""
        events = run.streams.get(Stream.POINTS, ())
        if curves := curves_of(run.start):
            self._by_curve.update((curves[row["shot"] - 1], row) for row in rows)
            self._imported += events
            return
        campaign = run.start.campaign_id or run.uid
        for row in rows:
            if row.get("accepted"):
                self._accepted[campaign, row["point"]].append(row)
        for event in events:
            members = self._accepted.pop((campaign, event["point"]), [])
            numbers = [row["shot"] for row in members]
            _fill(
                members,
                numbers,
                event,
                point_id=measured_point_id(run.start.raw_uid, event["point"]),
            )

    def finish(self) -> None:
        """Fill the rows of imported shots, whose points any import of their family may hold."""
        for event in self._imported:
            curves = curves_in(event["members"])
            found = {
                number: self._by_curve[curve]
                for number, curve in enumerate(curves, start=1)
                if curve in self._by_curve
            }
            _fill(list(found.values()), list(found), event, point_id=event["point"])


def _fill(rows: Sequence[Row], numbers: Sequence[int], event: Event, point_id: str) -> None:
    if event.get("method") != "joint":
        return
    result = {column: event[key] for column, key in _FROM_EVENT.items()}
    # A fit that failed used no shot, and is the result of them all.
    used = _numbers(event["used"]) or list(numbers)
    result["point_shots"] = len(used)
    of_shots = {flag for row in rows for flag in row["flags"].split(";")}
    of_conditions = (flag for flag in CONDITION_FLAGS if flag in of_shots)
    result["point_flags"] = with_flags(result["point_flags"], *of_conditions)
    # Shots are numbered afresh when a campaign is resumed, so a number may come twice.
    for number, row in zip(numbers, rows, strict=True):
        row["point_id"] = point_id
        if number in used:
            used.remove(number)
            row.update(result, specific_heat_point_J_kgK=_specific_heat(row, event))
        elif row["valid"]:
            row.update(valid=False, flags=with_flags(row["flags"], OUTLIER))


def _numbers(text: str) -> list[int]:
    return [int(number) for number in text.split(";") if number]


def _specific_heat(row: Row, event: Event) -> float | None:
    """Only from a heat capacity that the curves gave, never from one that was stated."""
    if not (event["valid"] and event["measured_rho_c"] > 0 and row.get("particle_density_kg_m3")):
        return None
    from hotbed.analysis.transient.known_capacity import solid_specific_heat

    state = {key: event[key] for key in ("temperature_K", "pressure_Pa")}
    return solid_specific_heat({**row, **state}, event["measured_rho_c"])

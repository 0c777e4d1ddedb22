"""Samples that may be hydrides, but whose plateau is not known."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any
from unicodedata import normalize

import numpy as np

from hotbed.analysis.hydrides import HYDROGENS, hydride_of
from hotbed.analysis.isosteres import by_temperature
from hotbed.analysis.materials import find_material

# The words, and the formulas of the usual hydrides and of the alloys that form them, but no oxide.
_ALLOY = r"(?:(?:La|Mm|Ca)[\d.]*-?Ni|Ti-?(?:Fe|Mn|Cr)|Fe-?Ti|Zr-?(?:Mn|V|Co)|Mg2-?(?:Ni|Fe))"
_HYDRIDE = re.compile(
    r"(?<!an)hydrid(?!e-free)\w*|alanat\w*|hydralloy|\bAB[25][ -]alloy"
    # Letters may follow an alloy only if they are elements, which tells CaNiAl from "canister".
    rf"|(?<![a-z])(?:{_ALLOY}(?![a-z])|(?-i:{_ALLOY}(?=[A-Z])))(?!\w*O\d)[\w.]*"
    r"|(?<![a-z])(?:(?:Mg|Ti|Zr|Ca|Al|U|LiN)H[23]|PdH(?![a-z])|(?:Na|Li|K)\d?(?:Al|B)H[46])",
    re.IGNORECASE,
)
_DESCRIBE = "describe it under [sample.hydride], or state hydride = false"
# Chosen: this warm, adsorbed hydrogen grows no faster than the pressure. A step that adds this
# share of the greatest loading, faster than the pressure's square, is a plateau.
_WARM_K = 200.0
_STEP_SHARE = 0.1


def undescribed(sample: Mapping[str, Any] | None, *, in_hydrogen: bool = False) -> str | None:
    """Why a sample may be a hydride of unknown plateau, and what to state; or None.

    Parameters
    ----------
    sample
        As ``Sample.record()`` gives it.
    in_hydrogen
        Whether it is to meet hydrogen. A material of which nothing is known then counts too.
    """
    if not sample or hydride_of(sample) or sample.get("hydride") is False:
        return None
    for key in ("material", "name"):
        if found := _HYDRIDE.search(normalize("NFKC", sample.get(key) or "")):
            return (
                f"sample.{key}: {found[0]!r} names a metal hydride, whose plateau is not known; "
                + _DESCRIBE
            )
    isotherms = [each for each in sample.get("isotherms") or () if each["gas"] in HYDROGENS]
    if any(each.get("is_hydride") or _has_plateau(each) for each in isotherms):
        return f"sample.isotherm: it is in H/M or has a plateau, as a metal hydride's; {_DESCRIBE}"
    if in_hydrogen and not (isotherms or find_material(sample.get("material") or "")):
        return (
            f"sample.material: {sample.get('material')!r} is not built in, so it may form a metal "
            "hydride; describe that under [sample.hydride], or state hydride = false, or give "
            "the isotherm by which it adsorbs hydrogen"
        )
    return None


def _has_plateau(isotherm: Mapping[str, Any]) -> bool:
    if not isotherm.get("points"):
        return False
    for rows in by_temperature(np.array(isotherm["points"])):
        if rows[0, 0] < _WARM_K:
            continue
        step = _STEP_SHARE * rows[:, 2].max()
        # Points may lie so close on a plateau that no two neighbours show the step.
        levels = np.searchsorted(np.sort(rows[:, 2]), step * np.arange(1, 10, 2))
        for low, high in pairwise(rows[np.argsort(rows[:, 2])][levels]):
            if high[2] - low[2] > step and high[2] * low[1] ** 2 > low[2] * high[1] ** 2:
                return True
    return False

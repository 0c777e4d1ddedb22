"""Units as they are written in headers.

pint reads ``W/mK`` as watts per millikelvin, needs exact letter case and is slow to load.
A column's kind is known beforehand, so the letters of its unit are enough to tell the scale.
"""

import re
import unicodedata
from functools import lru_cache

from hotbed.core.units import SPELLINGS, Unit

_GREEK = str.maketrans(
    {"α": "alpha", "δ": "delta", "∆": "delta", "ε": "epsilon", "λ": "lambda", "ρ": "rho"}
)


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Only the letters and digits of a name, in one case."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold().translate(_GREEK))


@lru_cache(maxsize=4096)
def _letters(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit).casefold().replace("\ufffd", "?")
    text = re.sub(r"[-−–]1(?!\d)|(?<!\d)1\s*/|(?<![a-z])per(?![a-z])", " ", text)
    text = re.sub(r"^[\W_]*in[\s_]+(?=[\w%°\[(])", "", text)
    text = re.sub(r"[^\w%?]|_", "", text)
    # A leading "?" may be a lost µ, which matters; any other is a lost dot or degree sign.
    return text[:1] + text[1:].replace("?", "")


_UNITS = {
    kind: {_letters(spelling): unit for spelling, unit in units.items()}
    for kind, units in SPELLINGS.items()
}


def find_unit(text: str, kind: str) -> Unit | None:
    """The scale of a unit of this kind, in any letter case, or None."""
    if kind == "pressure" and "mPa" in text:  # millipascal, or a careless megapascal
        return None
    return _UNITS[kind].get(_letters(text))


def is_blank_unit(text: str) -> bool:
    return not _letters(text)


def is_any_unit(text: str) -> bool:
    return any(find_unit(text, kind) for kind in _UNITS)


def unit_names(kind: str) -> list[str]:
    """The usual spelling of each unit of this kind, SI first."""
    usual: dict[Unit, str] = {}
    for spelling, unit in SPELLINGS[kind].items():
        usual.setdefault(unit, spelling)
    return list(usual.values())

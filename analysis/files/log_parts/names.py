"""What the words of a log's header say of its column."""

import re
from functools import lru_cache

from hotbed.analysis.files.header_units import find_unit, fold, is_any_unit

QUANTITIES = ("temperature", "pressure")

_MAX_LENGTH = 120  # chosen: a longer cell is a sentence
_BRACKETED = re.compile(r"\[([^\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^}]*)\}")
_BEFORE_UNIT = re.compile(r"[\s_/,\[({]|(?=°)")
_UNIT_AMONG_WORDS = re.compile(r"° ?[CF]|[A-Za-z]{3,}")
# These are matched against a name's letters and digits alone, in lower case.
_TIME_OF_DAY = re.compile(r"time|zeit|heure|hora|tid|tijd|clock")
_DATE = re.compile(r"dat[eou]|^day$|^tag$|fecha|^data$|stamp|epoch|unix|serial|^(utc|ts?|seconds)$")
_ELAPSED = re.compile(r"elaps|durat|runtime|uptime|laufzeit|dauer|relative|^reltime|remain|delta")
_IN_NAME = {
    "temperature": re.compile(r"temp(?![so]$)|^t\d*$|^tc\d*$|^t(sample|oven|bed|cell)"),
    "pressure": re.compile(r"press|druck|tryc?k|^p\d*$"),
}
# A gauge or differential pressure may not be absolute, whatever its unit says.
_NOT_THE_SAMPLE = re.compile(
    r"set|should|soll|target|ambient|room|heater|cjc|junction|baro|^sp|gau?ge|diff|delta|relativ"
)
_REMARK = re.compile(r"comment|note|remark|event|alarm|kommentar|bemerk")
_OF_RESULTS = re.compile(r"^(k|lambda|k(point)?wmk|file|filename|probingdepth)$|conductivity|^rise")


def is_time(header: str) -> bool:
    """Whether the header names a date or a time."""
    name = stem(header)
    return header[:1] + name != "Tt" and bool(_TIME_OF_DAY.search(name) or _DATE.search(name))


def is_time_of_day(header: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(stem(header))) and not stated_unit(header)


def is_elapsed(header: str) -> bool:
    return bool(_ELAPSED.search(fold(header)))


def is_remark(header: str) -> bool:
    return bool(_REMARK.search(fold(header)))


def is_of_results(header: str) -> bool:
    """Whether the header belongs to a curve, a table of results or a list of files."""
    return header != "K" and bool(_OF_RESULTS.search(stem(header)))


def is_another_sensor(header: str) -> bool:
    """Whether the header names a set point, or something other than the sample."""
    return bool(_NOT_THE_SAMPLE.search(stem(header)))


def quantity_in_name(header: str) -> str:
    """One of `QUANTITIES`, by the header's unit or else its name; "" if neither."""
    if unit := stated_unit(header):
        return next((kind for kind in QUANTITIES if find_unit(unit, kind)), "")
    if header == "t":
        return ""
    return next((kind for kind, form in _IN_NAME.items() if form.search(stem(header))), "")


def is_called(header: str, name: str) -> bool:
    """Whether the user's name is this header, with or without its unit."""
    return bool(fold(name)) and fold(name) in (fold(header), stem(header))


def stem(header: str) -> str:
    """The letters and digits of the header, without its unit."""
    return fold(_split(header)[0])


def stated_unit(header: str) -> str:
    """The unit that the header states, of any kind; "" if none."""
    return _split(header)[1]


@lru_cache(maxsize=4096)
def _split(header: str) -> tuple[str, str]:
    header = header[:_MAX_LENGTH].lstrip("#% ")
    for gap in _BEFORE_UNIT.finditer(header, pos=1):
        name = header[: gap.start()]
        unit = header[gap.start() :]
        # The last letter of "Sensor C" or "Type K" is no unit, but that of "Temp C" is.
        is_label = re.fullmatch(r"[ _]+\w", unit) and not (
            _IN_NAME["temperature"].search(fold(name)) and fold(unit) in "cfk"
        )
        is_seconds = fold(unit) in ("s", "h")
        if _is_unit(unit) and (is_seconds or not is_label):
            return name, unit
    for brackets in _BRACKETED.finditer(header):
        if _is_unit(brackets[0]):
            return header[: brackets.start()], brackets[0]
    for word in _UNIT_AMONG_WORDS.finditer(header):
        if word.start() and any(find_unit(word[0], kind) for kind in QUANTITIES):
            return header[: word.start()], word[0]
    return header, ""


def _is_unit(text: str) -> bool:
    # "(1)" numbers a channel, and "in" is an inlet.
    return fold(text) not in ("", "1", "in") and is_any_unit(text)

"""Measured isotherms: which reader a file needs."""

import re
from pathlib import Path

from hotbed.analysis.files.aif import read_aif
from hotbed.analysis.files.isodb import read_isodb
from hotbed.analysis.files.isotherm_points import Measured
from hotbed.analysis.files.isotherm_tables import read_isotherm_table
from hotbed.analysis.files.source import file_format, read_text
from hotbed.core.errors import InputError

MAX_BYTES = 5_000_000


def read_isotherm(path: Path, pressure_unit: str = "") -> Measured:
    """Read an isotherm, with both of its branches, and its loadings as written.

    Parameters
    ----------
    path : Path
        A table, an AIF file or NIST ISODB's JSON, of at most 5 MB.
    pressure_unit : str
        For a file that states none: a unit of pressure, or "relative".
    """
    is_text = file_format(path) == "text"
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: larger than the {MAX_BYTES // 10**6} MB allowed")
    text = re.sub(r"\r\n?", "\n", read_text(path)[0]) if is_text else ""
    suffix = path.suffix.lower()
    if suffix == ".json" or re.match(r'\s*(?:\[\s*)?\{\s*"', text):
        reader = read_isodb
    elif suffix == ".aif" or re.search(r"(?im)^[ \t]*_adsorp_", text):
        reader = read_aif
    else:
        return read_isotherm_table(path, pressure_unit)
    try:
        return reader(text, pressure_unit)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

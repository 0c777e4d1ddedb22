"""Sensors by design number, and users' sensor files."""

import json
import os
import re
import tomllib
from dataclasses import fields
from pathlib import Path
from typing import Any

from hotbed.analysis.transient.sensor import Sensor
from hotbed.core.atomic import writing
from hotbed.core.errors import InputError

FORMAT_VERSION = 1
MAX_FILE_BYTES = 64 * 1024
FOLDERS_VARIABLE = "HOTBED_SENSORS"

_KAPTON_RADII_M = {
    "7577": 2.001e-3,
    "5465": 3.189e-3,
    "5501": 6.403e-3,
    "8563": 9.868e-3,
    "4922": 14.61e-3,
}
_MICA_RADII_M = {"5465": 3.189e-3, "5082": 6.631e-3, "4921": 9.719e-3, "4922": 14.61e-3}
# The maker publishes no mica properties: these are estimates, hence the wide uncertainty.
_MICA_COVER: dict[str, Any] = {
    "cover_m": 70e-6,
    "cover_k_W_mK": 0.5,
    "cover_rho_c_J_m3K": 2.3e6,
    "relative_u_cover": 0.3,
}
_CATALOGUE = {
    **{name: Sensor(radius, design=name) for name, radius in _KAPTON_RADII_M.items()},
    **{
        f"mica {name}": Sensor(radius, design=f"mica {name}", **_MICA_COVER)
        for name, radius in _MICA_RADII_M.items()
    },
}


def find_sensor(name: str | os.PathLike[str]) -> Sensor:
    """Look up a sensor.

    Parameters
    ----------
    name
        A design such as ``"5465"`` or ``"mica 5465"``, or the path of a sensor file. ``NAME.toml``
        in a folder listed in ``HOTBED_SENSORS`` adds a design, or replaces ours.

    Examples
    --------
    >>> find_sensor("5501").radius_m
    0.006403
    """
    text = os.fspath(name)
    design = _design_key(text)
    if re.fullmatch(r"[\w -]{1,60}", design):
        for folder in filter(None, os.environ.get(FOLDERS_VARIABLE, "").split(os.pathsep)):
            for path in sorted(Path(folder).glob("*.toml")):
                if _design_key(path.stem) == design:
                    return _read_sensor(path)
    if design in _CATALOGUE:
        return _CATALOGUE[design]
    if os.path.isfile(text):  # noqa: PTH113  (Path.is_file raises on a name that is too long)
        return _read_sensor(Path(text))
    raise InputError(
        f"sensor {text[:200]!r} is neither a file nor a known design ({', '.join(_CATALOGUE)})"
    )


def write_sensor(sensor: Sensor, path: Path, evidence: dict[str, Any]) -> None:
    """Save a sensor with the flat ``evidence`` for it, as TOML or JSON, by its name."""
    if path.suffix.lower() not in (".toml", ".json"):
        raise InputError(f"{path}: a sensor file's name must end in .toml or .json")
    head = {"format_version": FORMAT_VERSION, **sensor.record()}
    if path.suffix.lower() == ".json":
        text = json.dumps({**head, "evidence": evidence}, indent=2)
    else:
        text = "\n".join([*_toml_lines(head), "", "[evidence]", *_toml_lines(evidence)])
    with writing(path) as draft:
        draft.write_text(text + "\n", encoding="utf-8", errors="replace")


def _toml_lines(values: dict[str, Any]) -> list[str]:
    # JSON's numbers, strings and lists are TOML too, but for the delete character.
    return [
        f"{key} = {json.dumps(value, ensure_ascii=False)}".replace("\x7f", " ")
        for key, value in values.items()
    ]


def _design_key(text: str) -> str:
    return " ".join(word for word in text.lower().split() if word != "kapton")


def _read_sensor(path: Path) -> Sensor:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
        if len(raw) > MAX_FILE_BYTES:
            raise InputError(f"a sensor file holds at most {MAX_FILE_BYTES // 1024} KiB")
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        is_json = text.lstrip().startswith("{")
        return _sensor_from(json.loads(text) if is_json else tomllib.loads(text), path.stem)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: byte {error.start + 1} is not UTF-8; save the file as UTF-8"
        ) from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply for a sensor file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from error


def _sensor_from(values: dict[str, Any], stem: str) -> Sensor:
    version = values.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(f"format_version is {version!r:.20}; this hotbed reads {FORMAT_VERSION}")
    values.pop("evidence", None)
    known = [field.name for field in fields(Sensor)]
    for key in values:
        if key not in known:
            raise InputError(f"unknown key {key[:40]!r}; the keys are {', '.join(known)}")
    base = _CATALOGUE.get(_design_key(str(values.get("design", ""))))
    return Sensor.from_record({**(base.record() if base else {"design": stem}), **values})

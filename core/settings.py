"""TOML settings files: strict models, quantities with units, and errors that name the place."""

import difflib
import logging
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from hotbed.core.errors import InputError
from hotbed.core.units import to_si

logger = logging.getLogger(__name__)

MAX_SETTINGS_BYTES = 1_000_000
MAX_NESTING = 16

_HINTS = (
    ("[“”‘’]", '; use straight quotes (")'),
    ("\xa0", "; replace the no-break spaces with plain ones"),
    (r'"[A-Za-z]:\\[^\\]', "; put a Windows path in single quotes"),
)


def quantity(kind: str) -> BeforeValidator:
    """A pydantic validator that reads text with a unit of this kind as an SI float."""
    return BeforeValidator(lambda text: to_si(text, kind))


_POSITIVE = Field(gt=0)
Temperature = Annotated[float, quantity("temperature"), _POSITIVE]
TemperatureDifference = Annotated[float, quantity("temperature difference"), Field(ge=0)]
TemperatureRate = Annotated[float, quantity("temperature rate"), _POSITIVE]
Pressure = Annotated[float, quantity("pressure"), _POSITIVE]
PressureRate = Annotated[float, quantity("pressure rate"), Field(ge=0)]
Length = Annotated[float, quantity("length"), _POSITIVE]
Volume = Annotated[float, quantity("volume"), _POSITIVE]
Mass = Annotated[float, quantity("mass"), _POSITIVE]
Density = Annotated[float, quantity("density"), _POSITIVE]
Duration = Annotated[float, quantity("duration"), Field(ge=0)]
Power = Annotated[float, quantity("power"), _POSITIVE]
Current = Annotated[float, quantity("current"), _POSITIVE]
Resistance = Annotated[float, quantity("resistance"), Field(ge=0)]
Conductivity = Annotated[float, quantity("conductivity"), _POSITIVE]
VolumetricHeatCapacity = Annotated[float, quantity("volumetric heat capacity"), _POSITIVE]
Percentage = Annotated[float, quantity("fraction"), Field(gt=0, lt=1)]


class Settings(BaseModel):
    """One TOML table. Unknown keys are refused. Defaults are given in SI."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in values:
                if key not in known:
                    raise ValueError(f"unknown key {key!r}; {suggest(str(key), known)}")
        return values


SettingsT = TypeVar("SettingsT", bound=BaseModel)


def suggest(word: str, choices: list[str]) -> str:
    """The nearest choice, as advice for an error message; or all of them."""
    close = difflib.get_close_matches(word, choices, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"


def validate(
    model: type[SettingsT], values: Any, source: str, folder: Path | None = None
) -> SettingsT:
    """Check ``values`` against ``model``. Validators find ``folder`` in their context."""
    try:
        return model.model_validate(values, context={"folder": folder or Path()})
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in first["loc"])
        cause = first["msg"].removeprefix("Value error, ").replace("Field required", "is missing")
        if first["type"] == "tuple_type":
            cause = "should be a list, in square brackets"
        parts = (source, place.lstrip("."), cause)
        raise InputError(": ".join(part for part in parts if part)) from None


def read_small_file(path: Path, most_bytes: int) -> bytes:
    """A file's bytes; past the limit it is refused without being read whole."""
    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(raw) > most_bytes:
        raise InputError(f"{path}: larger than the {most_bytes:,} bytes allowed")
    return raw


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file in any encoding that Notepad saves."""
    raw = read_small_file(path, MAX_SETTINGS_BYTES)
    text = re.sub(r"\r\n?", "\n", _decode(raw, path))
    too_deep = InputError(f"{path}: nested more than {MAX_NESTING} levels deep")
    try:
        values = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        hint = next((advice for marks, advice in _HINTS if re.search(marks, text)), "")
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None
    if _nested_beyond(values, MAX_NESTING):
        raise too_deep
    return values


def load_settings(path: str | Path, model: type[SettingsT]) -> SettingsT:
    """Read and check a TOML file. Relative paths in it start from its own folder."""
    path = Path(path)
    return validate(model, read_toml(path), str(path), path.parent)


def _decode(raw: bytes, path: Path) -> str:
    encodings = ["utf-16"] if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        # Every Windows code page for European languages agrees on these three.
        if encoding == "cp1252" and (doubtful := re.search(r"[^\0-\x7f°µ·]\w*", text)):
            logger.warning(
                "%s: read as cp1252, which gives %r; if that is wrong, save it as UTF-8",
                *(path, doubtful[0][:40]),
            )
        return text
    raise InputError(f"{path}: not a text file; save it as UTF-8")


def _nested_beyond(value: Any, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    children = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_nested_beyond(child, levels - 1) for child in children)

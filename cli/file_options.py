"""The options of ``reduce`` and ``import`` that supply what a file lacks."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from hotbed.analysis.sample_facts import FILE_FACTS
from hotbed.cli.output import warn
from hotbed.core.errors import InputError
from hotbed.core.units import to_si


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


Power = Annotated[str | None, _option("X", 'The heating power, such as "20 mW" or "2 W/m".')]
Radius = Annotated[str | None, _option("X", 'The sensor\'s radius, such as "6.403 mm".')]
SensorName = Annotated[str | None, _option("NAME", 'A design (5501, "mica 5465") or sensor file.')]
Clearance = Annotated[str | None, _option("X", 'From sensor edge to wall, such as "15 mm".')]
Thickness = Annotated[str | None, _option("X", 'Of a flash disc or each slab, such as "0.3 mm".')]
BackingK = Annotated[
    str | None, _option("X", "k of what lies behind a slab, in W/(m K); default: foam, 0.033.")
]
BackingRhoC = Annotated[
    str | None, _option("X", "Its heat capacity, in J/(m^3 K); default: foam, 4e4.")
]
Temperature = Annotated[str | None, _option("X", 'The sample\'s temperature, such as "20 degC".')]
Pressure = Annotated[str | None, _option("X", 'The gas pressure, such as "1.2 bar".')]
Gas = Annotated[str | None, _option("NAME", "The gas in the pores, such as N2.")]
Porosity = Annotated[str | None, _option("X", 'The bed\'s porosity, such as 0.4 or "40 %".')]
RhoC = Annotated[str | None, _option("X", "A known heat capacity per volume, in J/(m^3 K).")]
UTcr = Annotated[
    str | None, _option("X", 'How well the TCR was known, such as "1 %"; needed below 210 K.')
]
Sample = Annotated[str | None, _option("NAME", "The sample's name.")]
Material = Annotated[str | None, _option("NAME", "The material; fit makes one fit for each.")]
Filling = Annotated[str | None, _option("NAME", "Which filling of the cell this is, such as 2.")]
Diameter = Annotated[str | None, _option("X", 'The particle diameter, such as "0.5 mm".')]
Shape = Annotated[str | None, _option("NAME", "sphere, broken or cylinder.")]
Window = Annotated[str | None, _option("FROM:TO", "The seconds to fit, such as 5:60.")]
Adsorbent = Annotated[str | None, _option("yes|no", "Whether the sample takes up gas.")]
Uptake = Annotated[
    str | None, _option("X", "The heat of sorption per kelvin, over the bed's own heat capacity.")
]
Columns = Annotated[
    str | None,
    _option("NAMES", "Each column's name and unit, such as time_s,rise_K; - skips a column."),
]
HalfSpace = Annotated[
    bool, typer.Option("--half-space", help="The wire or needle lies on the sample, not in it.")
]

# Option -> the readers' name for it, and its kind of unit.
_QUANTITIES = {
    "power": ("power_W", "power"),
    "radius": ("radius_m", "length"),
    "temperature": ("temperature_K", "temperature"),
    "pressure": ("pressure_Pa", "pressure"),
    # A file may be of a solid, whose porosity is 0.
    "porosity": ("porosity", "fraction"),
    "loading": ("loading_mol_kg", "loading"),
    "u_tcr": ("u_tcr", "fraction"),
    "rho_c": ("rho_c", "volumetric heat capacity"),
}
_BARE_NUMBERS = ("porosity", "u_tcr", "rho_c", "backing_k", "backing_rho_c")
_OF_SAMPLE = {fact.key: fact for fact in FILE_FACTS if fact.kind != "name"}
_OF_SAMPLE["uptake"] = _OF_SAMPLE["stated_uptake"]


def read_options(**texts: str | bool | None) -> dict[str, Any]:
    """The options that were given, in SI and under the readers' names."""
    options: dict[str, Any] = {}
    for option, text in texts.items():
        if text is True:
            options[option] = True
        elif isinstance(text, str):
            try:
                options.update(_read_option(option, text))
            except InputError as error:
                raise InputError(f"--{option.replace('_', '-')}: {error}") from None
    return options


def _read_option(option: str, text: str) -> Mapping[str, Any]:
    if option == "power" and "/" in text:
        return {"heating_W_m": _quantity(option, text, "power per length")}
    if option in _QUANTITIES:
        name, kind = _QUANTITIES[option]
        return {name: _quantity(option, text, kind)}
    if option == "sensor":
        from hotbed.analysis.transient import find_sensor

        return {option: find_sensor(text)}
    if option == "gas":
        from hotbed.analysis.gases import gas_name

        return {option: gas_name(text)}
    if option == "adsorbent":
        if text.lower() not in ("yes", "no", "true", "false"):
            raise InputError(f"{text!r} is not yes or no")
        return {option: text.lower() in ("yes", "true")}
    if fact := _OF_SAMPLE.get(option):
        return {fact.recorded: fact.read(text, bare=option in _BARE_NUMBERS)}
    if option == "columns":
        return {option: tuple(name.strip() for name in text.split(","))}
    return {"window_s": _window(text)} if option == "window" else {option: text}


def _quantity(option: str, text: str, kind: str) -> float:
    try:
        value = float(text) if option in _BARE_NUMBERS else None
    except ValueError:
        value = None
    value = to_si(text, kind) if value is None else value
    if option == "porosity" and not 0 <= value < 1:
        raise InputError(f'{text!r} is not between 0 and 1; write 0.4 or "40 %"')
    if option == "u_tcr" and not value < 0.5:
        raise InputError(f'{text!r} is not under 50 %; write 0.01 or "1 %"')
    if option == "rho_c" and not 1e2 <= value <= 1e8:
        raise InputError(f'{text!r} is not 100 to 1e8 J/(m^3 K); write 1.2e6 or "1.2 MJ/(m^3 K)"')
    if option == "loading" and not value >= 0:
        raise InputError(f"{text!r} must not be negative")
    if option not in ("porosity", "loading") and not value > 0:
        raise InputError(f"{text!r} must be above zero")
    return value


def _window(text: str) -> tuple[float, float]:
    try:
        start, end = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"{text!r} is not two times in seconds, such as 5:60") from None
    if not 0 <= start < end:
        raise InputError(f"{text!r} must begin at 0 or later, and end after that")
    return start, end


def is_plane_source(method: str) -> bool:
    from hotbed.analysis.transient import METHODS

    return method in METHODS


def method_name(text: str) -> str:
    """The method's own name, for ``hot-wire`` as for ``hot_wire``."""
    name = text.lower().replace("-", "_").replace("laser_flash", "flash")
    if not is_plane_source(name):
        from hotbed.analysis.methods import METHODS
        from hotbed.analysis.transient import METHODS as PLANE_SOURCE

        if name not in METHODS:
            choices = ", ".join((*PLANE_SOURCE, *METHODS))
            raise InputError(f"--method: unknown method {text!r}; choose from {choices}")
    return name


def for_each_file(files: Iterable[Path], work: Callable[[Path], None]) -> bool:
    """Report each bad file and go on with the rest. Returns whether all were good."""
    all_good = True
    for path in files:
        try:
            work(path)
        except InputError as error:
            warn(f"error: {error}")
            all_good = False
    return all_good

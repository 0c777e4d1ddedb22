"""Small tables that describe a sample or a sensor: sieves, pore sizes, grain and TCR."""

import logging
from pathlib import Path

import numpy as np

from hotbed.analysis.files.columns import Column, Sheet, pick_sheet, read_columns
from hotbed.analysis.files.grid import Cell, cell_text
from hotbed.analysis.files.header_units import fold
from hotbed.analysis.files.splitting import read_grids
from hotbed.core.errors import InputError

logger = logging.getLogger(__name__)


def _optional(name: str, kind: str, *aliases: str) -> Column:
    return Column(name, kind, aliases, required=False)


_RETAINED = ("weight", "retained", "mass retained", "retained mass", "weight retained")
_SIEVE = (
    _optional("material", "text", "sample", "powder"),
    Column(
        "lower_m",
        "length",
        (
            *("lower size", "lower edge", "lower limit", "from", "min", "d min"),
            *("sieve", "sieve size", "sieve opening", "opening", "aperture", "mesh size"),
        ),
    ),
    _optional("upper_m", "length", "upper size", "upper edge", "upper limit", "to", "max", "d max"),
    _optional("mass_kg", "mass", "m", *_RETAINED),
    _optional("mass fraction", "fraction", "mass", "fraction", "weight fraction", *_RETAINED),
)
_SIEVE_WORDS: dict[str, Cell] = {"pan": 0.0, "bottom": 0.0, "inf": "", "∞": "", "open": ""}

_PORES = (
    _optional(
        "diameter_m", "length", "pore diameter", "pore size", "pore width", "size", "width", "d"
    ),
    _optional("radius_m", "length", "pore radius", "r"),
    _optional(
        "volume",
        "pore volume",
        *("pore volume", "volume fraction", "fraction", "share", "V", "dV"),
        *("incremental volume", "incremental pore volume", "incremental intrusion"),
    ),
    _optional("cumulative volume", "pore volume", "cumulative pore volume", "cumulative intrusion"),
    _optional("dV/dlogD", "number", "dV/dlogr", "dV/dlogw", "log differential intrusion"),
    _optional("dV/dD", "number", "dV/dr", "dV/dw", "differential intrusion"),
)

_TCR = (
    Column("temperature_K", "temperature", ("T", "temp")),
    Column("tcr_per_K", "temperature coefficient", ("tcr", "temperature coefficient", "α")),
)
_GRAIN = (
    _TCR[0],
    Column("ks_W_mK", "conductivity", ("k", "conductivity", "thermal conductivity", "λ")),
)


def read_sieve(
    path: str | Path, material: str | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Read a sieve analysis. With only the openings, a class reaches up to the next sieve.

    Parameters
    ----------
    path : str or Path
        A CSV, TSV, text or .xlsx file.
    material : str, optional
        Chooses among several analyses in one file.

    Returns
    -------
    lower, upper, mass : ndarray
        Each class's edges in m (NaN for an open top), and its mass in kg or its share.
    """
    grids = read_grids(Path(path), _SIEVE)
    for row in (row for grid in grids for row in grid.rows):
        row.cells[:] = [_SIEVE_WORDS.get(cell_text(cell).lower(), cell) for cell in row.cells]
    sheet = pick_sheet(grids, _SIEVE, str(path))
    amount = _first_of(sheet, "mass_kg", "mass fraction")
    chosen = _rows_of_material(sheet, material)
    sheet.refuse(amount, chosen & np.isnan(sheet[amount]), "is not a number; write 0 for no mass")
    sheet.refuse("lower_m", (sheet["lower_m"] < 0) | (sheet["lower_m"] > 1), "is not 0 to 1 m")
    rows = np.flatnonzero(chosen)[np.argsort(sheet["lower_m"][chosen], kind="stable")]
    lower, mass = sheet["lower_m"][rows], sheet[amount][rows]
    upper = sheet["upper_m"][rows] if "upper_m" in sheet else np.append(lower[1:], np.nan)
    wrong = np.zeros(len(sheet), dtype=bool)
    wrong[rows] = (upper <= lower) | np.append(~(upper[:-1] <= lower[1:] * (1 + 1e-9)), False)
    sheet.refuse("lower_m", wrong, "begins a class that is empty or overlaps the next")
    if not mass.sum() > 0:
        raise InputError(f"{sheet.place()}: the classes hold no mass")
    if _is_running_total(mass) and np.isclose(mass.max(), (1, 100), rtol=0.01).any():
        raise InputError(
            f"{sheet.place()}: {sheet.header(amount)!r} is a running total; give each class's own"
        )
    return lower, upper, mass


def _rows_of_material(sheet: Sheet, material: str | None) -> np.ndarray:
    names = list(sheet["material"]) if "material" in sheet else [""] * len(sheet)
    for index in range(1, len(names)):
        names[index] = names[index] or names[index - 1]  # named once, above its classes
    found, wanted = {fold(name): name for name in names}, fold(material or "")
    close = [key for key in found if key and wanted and (key in wanted or wanted in key)]
    keys = [wanted] if wanted in found else close if len(found) > 1 else list(found)
    if len(keys) != 1:
        choice = f"none is plainly {material!r}" if material else "name the material"
        raise InputError(
            f"{sheet.place()}: holds analyses of {', '.join(map(repr, found.values()))}; {choice}"
        )
    if len(found) > 1 and keys != [wanted]:
        logger.warning("%s: the analysis of %r is used", sheet.place(), found[keys[0]])
    return np.array([fold(name) == keys[0] for name in names])


def read_pore_sizes(path: str | Path) -> tuple[np.ndarray, np.ndarray]:
    """Read a distribution of pore sizes.

    The volume may be incremental, cumulative, dV/dlogD or dV/dD, and the size a radius.

    Parameters
    ----------
    path : str or Path
        A CSV, TSV, text or .xlsx file.

    Returns
    -------
    diameter, share : ndarray
        Pore diameters in m, ascending, and each one's share of the pore volume.
    """
    sheet = read_columns(path, _PORES)
    size = _first_of(sheet, "diameter_m", "radius_m")
    amount = _first_of(sheet, "volume", "cumulative volume", "dV/dlogD", "dV/dD")
    sheet.refuse(size, ~((sheet[size] > 0) & (sheet[size] < 1)), "is not a size above 0, under 1 m")
    sheet.refuse(amount, ~(sheet[amount] >= 0), "is not a volume of 0 or more")
    order = np.argsort(sheet[size], kind="stable")
    sizes, volumes = sheet[size][order] * (2 if size == "radius_m" else 1), sheet[amount][order]
    if amount != "volume" and (len(sizes) < 2 or not np.diff(sizes).all()):
        raise InputError(f"{sheet.place()}: {amount} needs two or more sizes, each given once")
    if amount == "cumulative volume":
        volumes = _increments(volumes, sheet)
    elif amount != "volume":
        volumes = volumes * np.gradient(np.log(sizes) if amount == "dV/dlogD" else sizes)
    elif _is_running_total(volumes):
        logger.warning(
            "%s: if %r is a running total, name it 'cumulative volume'",
            *(sheet.place(), sheet.header(amount)),
        )
    if not volumes.sum() > 0:
        raise InputError(f"{sheet.place()}: the pores hold no volume")
    return sizes, volumes / volumes.sum()


def _increments(total: np.ndarray, sheet: Sheet) -> np.ndarray:
    # Adsorption counts up from the smallest pores, and intrusion from the largest.
    way = 1 if total[-1] >= total[0] else -1
    steps = np.diff(total[::way], prepend=0)[::way]
    if (steps < 0).any():
        raise InputError(f"{sheet.place()}: the cumulative volume both rises and falls with size")
    return steps


def _is_running_total(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(np.count_nonzero(steps) > 2 and ((steps >= 0).all() or (steps <= 0).all()))


def _first_of(sheet: Sheet, *names: str) -> str:
    name = next((name for name in names if name in sheet), None)
    if name is None:
        raise InputError(f"{sheet.place()}: needs a column {' or '.join(map(repr, names))}")
    return name


def read_grain(path: str | Path) -> list[tuple[float, float]]:
    """Read a grain's conductivity against temperature, for the setting ``ks_table``.

    Parameters
    ----------
    path : str or Path
        A CSV, TSV, text or .xlsx file of 2 to 500 rows.

    Returns
    -------
    list of (float, float)
        Each temperature in K, with its conductivity in W/(m K).
    """
    sheet = read_columns(path, _GRAIN)
    kelvin, ks = sheet["temperature_K"], sheet["ks_W_mK"]
    if not 2 <= len(sheet) <= 500:
        raise InputError(f"{sheet.place()}: needs 2 to 500 rows, and has {len(sheet)}")
    sheet.refuse("temperature_K", kelvin <= 0, "is not above 0 K; check the unit")
    sheet.refuse("ks_W_mK", (ks <= 0) | (ks > 1e5), "is not between 0 and 100,000 W/(m K)")
    sheet.refuse("temperature_K", np.tril(np.equal.outer(kelvin, kelvin), -1).any(1), "comes twice")
    return list(zip(kelvin.tolist(), ks.tolist(), strict=True))


def read_tcr(path: str | Path) -> tuple[np.ndarray, np.ndarray]:
    """Read a sensor's temperature coefficient of resistance against temperature.

    Parameters
    ----------
    path : str or Path
        A CSV, TSV, text or .xlsx file.

    Returns
    -------
    temperature, tcr : ndarray
        In K, and in 1/K.
    """
    sheet = read_columns(path, _TCR)
    temperature, tcr = sheet["temperature_K"], sheet["tcr_per_K"]
    sheet.refuse("temperature_K", temperature <= 0, "is not above 0 K; check the unit")
    sheet.refuse("tcr_per_K", (tcr <= 0) | (tcr >= 0.1), "is not between 0 and 0.1 /K")
    return temperature, tcr

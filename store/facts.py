"""The facts about a sample that can be corrected, and what follows from correcting them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hotbed.analysis.conditions import CONDITIONS
from hotbed.analysis.sample_facts import (
    BY_KEY,
    BY_RECORDED,
    SAMPLE_FACTS,
    STEER_REDUCTION,
    SampleFact,
)
from hotbed.core.errors import InputError
from hotbed.core.starts import StartDocument
from hotbed.core.units import KINDS, to_si

__all__ = ["STEER_REDUCTION", "corrected", "density_share", "read_changes", "read_facts"]

# As it may be typed, and as it is recorded.
_CONDITIONS = {"temperature": "temperature_K", "pressure": "pressure_Pa"}
_CONDITIONS |= {name: name for name in CONDITIONS}
# Chosen: as wide as a transient's own limits.
_LIMITS = {"temperature_K": (1.0, 2000.0), "pressure_Pa": (0.0, 1e9)}
_WEIGHING = ("mass", *(fact.key for fact in SAMPLE_FACTS if fact.kept == "as porosity"))
_BED_SIZE = {"bed_volume", "bed_diameter", "bed_height"}


def read_changes(given: Mapping[str, object], material: str) -> dict[str, Any]:
    """As ``read_facts``, but it also takes a shot's temperature, pressure and gas."""
    of_sample = {key: value for key, value in given.items() if key not in _CONDITIONS}
    changes = read_facts(of_sample, material)
    for word in (word for word in given if word in _CONDITIONS):
        try:
            changes[_CONDITIONS[word]] = _read_condition(word, given[word])
        except InputError as error:
            raise InputError(f"{word}: {error}") from None
    return changes


def _read_condition(word: str, given: Any) -> float | str:
    if word == "gas":
        from hotbed.analysis.gases import gas_name

        return gas_name(str(given))
    name = _CONDITIONS[word]
    kind = name.partition("_")[0]
    return SampleFact(kind, name, kind, _LIMITS[name]).read(given, bare=word == name)


def read_facts(given: Mapping[str, object], material: str = "") -> dict[str, Any]:
    """Checked, in SI, and named as a run records them. Under such a name a bare number is SI."""
    from hotbed.core.settings import suggest

    facts: dict[str, Any] = {}
    for word, value in given.items():
        fact = BY_KEY.get("name" if word == "sample" else word) or BY_RECORDED.get(word)
        if fact is None:
            advice = suggest(word, [*BY_KEY, "temperature", "pressure", "gas"])
            raise InputError(f"{word[:60]!r} is no fact of a sample; {advice}")
        try:
            if fact.kind in ("isotherms", "hydride"):
                facts[fact.recorded] = _table(fact, value, str(given.get("material", material)))
            else:
                facts[fact.recorded] = _read(fact, value, bare=word == fact.recorded)
        except InputError as error:
            raise InputError(f"{word}: {error}") from None
    has_size = any(BY_KEY[key].recorded in facts for key in _BED_SIZE)
    if "porosity" in facts and "mass_kg" in facts and has_size:
        raise InputError("give either porosity, or mass with the size of the bed")
    if facts.get("isotherms") and facts.get("adsorbent") is False:
        raise InputError("a sample with an isotherm cannot have adsorbent = false")
    if "history" in facts:
        facts["history"] = [facts["history"]]
    return facts


def _read(fact: SampleFact, given: Any, *, bare: bool) -> Any:
    value = fact.read(given, bare=bare)
    # Here a length may have no unit, so millimetres are easily typed for metres.
    if fact.kind == "length" and value > 1:
        raise InputError(f"{given!r} is over 1 m; check its unit")
    return value


def _table(fact: SampleFact, given: Any, material: str) -> Any:
    """From what ``[sample]`` takes, or from a TOML file that holds it, such as a campaign."""
    from pydantic import create_model

    from hotbed.analysis.beds.described_hydride import DescribedHydride
    from hotbed.analysis.beds.sorption import Isotherms
    from hotbed.core.settings import read_toml, validate

    folder = None
    if isinstance(given, str | Path) and Path(given).suffix.lower() == ".toml":
        folder = Path(given).parent
        table = read_toml(Path(given))
        table = table["sample"] if isinstance(table.get("sample"), dict) else table
        given = table.get(fact.key, table)
    # A hydride's H/M is converted by its material.
    fields: dict[str, Any] = {"material": (str, material)}
    fields[fact.key] = (DescribedHydride if fact.kind == "hydride" else Isotherms, ...)
    try:
        checked = validate(create_model("Given", **fields), {fact.key: given}, "", folder)
    except InputError as error:
        raise InputError(str(error).partition(": ")[2]) from None
    value = getattr(checked, fact.key)
    return value if fact.kind == "hydride" else [isotherm.model_dump() for isotherm in value]


def corrected(
    facts: Mapping[str, Any], changes: Mapping[str, Any], stated: Mapping[str, Any]
) -> dict[str, Any]:
    """``facts`` after ``changes``, of which later ones come last. ``stated`` is the campaign's
    ``[sample]``: a porosity that it worked out from a mass is worked out again.
    """
    from hotbed.analysis.hydrides import hydride_of
    from hotbed.analysis.materials import find_material

    result = {**facts, **changes}
    if "material" in changes and "particle_density_kg_m3" in facts:
        old, new = (find_material(str(one.get("material") or "")) for one in (facts, changes))
        for key, name in (
            ("particle_density_kg_m3", "density_kg_m3"),
            ("specific_heat_J_kgK", "specific_heat_J_kgK"),
        ):
            # What was only the built-in value of the wrong material goes with it.
            if key not in changes and new and facts.get(key) == getattr(old, name, None):
                result[key] = getattr(new, name)
    for key, value in changes.items():
        if key == "isotherms" and value:
            result.update(isotherms=value, adsorbent=True)
        elif key == "adsorbent" and not value:
            result.update(isotherms=[], adsorbent=False)
    order = [BY_RECORDED[name].key for name in changes]
    since = order[order.index("porosity") + 1 :] if "porosity" in order else order
    weighed = _is_weighed(stated) and "porosity" not in order
    has_size = _is_weighed(stated) or not _BED_SIZE.isdisjoint(order)
    if not has_size and ("mass_kg" in facts or hydride_of(result)):
        # The mass then serves only to give the loading.
        since = [key for key in since if key not in ("mass", "u_mass")]
    if set(since) & set(_WEIGHING) or (weighed and {"particle_density", "material"} & set(since)):
        result.update(_weighed(result, changes, stated))
    elif "porosity" in order:
        # A stated porosity owes nothing to the weighing.
        result["u_porosity_shared"] = None
        if _is_weighed(stated):
            result["u_porosity"] = changes.get("u_porosity")
    return result


def _is_weighed(stated: Mapping[str, Any]) -> bool:
    """Whether a campaign's ``[sample]`` gives its porosity by a mass and a size."""
    return bool(stated.get("mass")) and any(map(stated.get, _BED_SIZE))


def density_share(start: StartDocument) -> float | None:
    """The part of a weighed porosity's uncertainty that comes from the particle density."""
    stated = start.campaign.get("sample") or {}
    porosity = start.sample_info.get("porosity")
    if not (_is_weighed(stated) and porosity):
        return None
    from hotbed.analysis.beds import Sample

    given, usual = stated.get("u_particle_density"), Sample.model_fields["u_particle_density"]
    return (1 - porosity) * (to_si(given, "fraction") if given else usual.default)


def _weighed(
    facts: Mapping[str, Any], changes: Mapping[str, Any], stated: Mapping[str, Any]
) -> dict[str, Any]:
    from hotbed.analysis.beds import Sample
    from hotbed.core.settings import validate

    table = {key: stated[key] for key in (*_WEIGHING, "u_porosity") if stated.get(key) is not None}
    if "bed_volume_m3" in changes:
        table = {k: v for k, v in table.items() if k not in ("bed_diameter", "bed_height")}
    elif {"bed_diameter_m", "bed_height_m"} & set(changes):
        table.pop("bed_volume", None)
    for key in (*_WEIGHING, "particle_density"):
        kind = BY_KEY[key].kind
        if value := facts.get(BY_KEY[key].recorded):
            percent = kind == "fraction"
            table[key] = f"{100 * value!r} %" if percent else f"{value!r} {KINDS[kind][0]}"
    if "u_porosity" in changes:
        table["u_porosity"] = changes["u_porosity"]
    # The name and the size play no part in the porosity.
    table.update(name="-", material=facts.get("material") or "-", particle_diameter="1 mm")
    sample = validate(Sample, table, "the corrected sample")
    weighed = {key: sample.record()[key] for key in ("porosity", "u_porosity")}
    return weighed | {"u_porosity_shared": (1 - weighed["porosity"]) * sample.u_particle_density}

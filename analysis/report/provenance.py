"""What a reader needs in order to make the same measurements, and the same page, again."""

import hashlib
import json
import platform
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

import pandas as pd

from hotbed.analysis.report import wording
from hotbed.core.records import RunKind
from hotbed.core.runs import Run
from hotbed.core.starts import StartDocument

_PACKAGES = ("hotbed", "numpy", "scipy")
# Chosen, to keep the page short. It says where they cut a list.
MOST_SETUPS = 20
_MOST_IMPORTS = 50


def software() -> str:
    """The versions that made this page."""
    return _versions(
        {name: version(name) for name in _PACKAGES} | {"python": platform.python_version()}
    )


def digest(rows: pd.DataFrame) -> str:
    """Tells whether two pages rest on the same conditions and values of k."""
    columns = ["material", "gas", "temperature_K", "pressure_Pa", "porosity", "k_W_mK", "valid"]
    # Only where they say something, so that an older page's checksum still holds.
    columns += [name for name in ("k_point_W_mK", "upper_limit") if (rows[name] > 0).any()]
    text = rows[columns].to_csv(index=False, float_format="%.8g", lineterminator="\n")
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def setups(runs: list[Run]) -> list[dict[str, Any]]:
    """Each different set-up, as facts to list and settings to quote. Files may share one."""
    groups: dict[str, list[StartDocument]] = {}
    for start in (run.start for run in runs if run.kind != RunKind.AMENDMENT):
        groups.setdefault(json.dumps([*_facts(start), _quoted(start)]), []).append(start)
    return [_setup(starts) for starts in groups.values()]


def listed_runs(runs: list[Run]) -> list[Run]:
    """All but the older imports, of which a folder may hold one for each shot."""
    imports = [run.uid for run in runs if run.kind == RunKind.IMPORT]
    older = set(imports[:-_MOST_IMPORTS])
    return [run for run in runs if run.uid not in older]


def _setup(starts: list[StartDocument]) -> dict[str, Any]:
    # The sample's history grows from run to run; the last is the whole of it.
    last = starts[-1]
    facts = [*_facts(last), *_files(starts), ("History", "; ".join(map(str, last.history)))]
    return {
        "name": wording.joined(dict.fromkeys(start.sample or "Unnamed" for start in starts)),
        "facts": {label: text for label, text in facts if text},
        "quoted": {title: text for title, text in _quoted(last).items() if text},
    }


def _quoted(start: StartDocument) -> dict[str, str]:
    return {
        "Campaign file": _toml(start.campaign),
        "Rig settings, in SI units": _json(start.rig),
        "Sensor and TCR table, in SI units": _json(
            {key: start[key] for key in ("sensor", "tcr_table") if start.get(key)}
        ),
    }


def _files(starts: list[StartDocument]) -> Iterator[tuple[str, str]]:
    files = list(dict.fromkeys((s.source_file, s.source_sha256) for s in starts if s.source_file))
    yield "Imported from", wording.joined(name for name, _ in files)
    if len(files) == 1:
        yield "Its SHA-256", files[0][1]


def _facts(start: StartDocument) -> Iterator[tuple[str, str]]:
    sample = start.sample_info
    sensor = start.sensor
    yield "Material", start.material
    if wording.known(sample.get("porosity")):
        yield "Porosity", wording.plus_minus(sample["porosity"], sample.get("u_porosity"))
    yield (
        "Particles",
        wording.listed([_mm(sample.get("particle_diameter_m")), sample.get("particle_shape")]),
    )
    yield "Clearance", _mm(sample.get("clearance_m"))
    yield "Notes", sample.get("notes") or ""
    if sensor:
        rings = f"{sensor.get('rings')} rings"
        size = f"radius {_mm(sensor.get('radius_m'), 4)}"
        cover = f"cover {wording.figures(sensor.get('cover_m'), 2, 1e6)} µm"
        yield "Sensor", wording.listed([sensor.get("design"), size, rings, cover])
        yield "Calibration", sensor.get("calibration") or "none"
        yield "Reduction", f"{start.method or 'layered'} model"
    yield "Commissioning", _commissioning(start)
    yield "TCR from", start.tcr_source.get("name", "")
    yield "Recorded with", _versions(start.versions)


def _commissioning(start: StartDocument) -> str:
    cited = start.commissioning
    if not (cited and isinstance(checks := cited.get("checks"), Mapping)):
        return "none on record" if start.rig and not start.simulated else ""
    failed, skipped = ([c for c in checks if checks[c] == how] for how in ("fail", "skipped"))
    parts = (
        f"Run {str(cited.get('uid'))[:8]} of {wording.moment(cited.get('time'))}: "
        f"{len(checks) - len(failed) - len(skipped)} of {len(checks)} checks passed",
        failed and f"FAILED: {wording.listed(failed)}",
        skipped and f"Skipped: {wording.listed(skipped)}",
        not cited.get("finished") and "It was cut short",
        cited.get("changed") and "The rig's settings have changed since",
    )
    return " ".join(f"{part}." for part in parts if part)


def _mm(metres: Any, count: int = 3) -> str:
    return f"{wording.figures(metres, count, 1e3)} mm" if wording.known(metres) else ""


def _versions(versions: Mapping[str, str]) -> str:
    return wording.listed(f"{name} {number}" for name, number in versions.items())


def _json(settings: Any) -> str:
    return json.dumps(settings, indent=2, ensure_ascii=False, default=str) if settings else ""


def _toml(campaign: Any) -> str:
    """A campaign as its file had it: tables, and lists of tables."""
    if not isinstance(campaign, Mapping):
        return _json(campaign)
    blocks = []
    for name, content in campaign.items():
        many = isinstance(content, list)
        for table in content if many else [content]:
            if isinstance(table, Mapping):
                blocks.append("\n".join([f"[[{name}]]" if many else f"[{name}]", *_pairs(table)]))
    return "\n\n".join(blocks)


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in table.items() if value is not None]


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pairs(value))} }}"
    return json.dumps(value, ensure_ascii=False, default=str)

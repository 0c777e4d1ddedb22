"""The example files that ``hotbed init`` writes, and the demo's campaign."""

from pathlib import Path

from hotbed.core.atomic import writing
from hotbed.core.errors import InputError

_HERE = Path(__file__).parent
DEMO_CAMPAIGN = _HERE / "demo.toml"
_PREFIXES = {"basic": "", "hydrogen": "hydrogen-", "hydride": "hydride-"}
_QUEUE_SERVER = {
    "startup/00-hotbed.py": "startup.py.txt",
    "startup/user_group_permissions.yaml": "permissions.yaml",
}


def example_files(example: str) -> dict[str, Path]:
    """An example's campaign.toml and rig.toml."""
    if example not in _PREFIXES:
        raise InputError(f"--example: there is no {example!r}; choose {', '.join(_PREFIXES)}")
    return {name: _HERE / f"{_PREFIXES[example]}{name}" for name in ("campaign.toml", "rig.toml")}


def write_examples(
    folder: Path, *, queue_server: bool = False, example: str = "basic"
) -> list[Path]:
    """Write the files that are not there yet, and return them. Nothing is overwritten."""
    sources = {name: path.name for name, path in example_files(example).items()}
    sources |= _QUEUE_SERVER if queue_server else {}
    missing = {
        folder / name: source for name, source in sources.items() if not (folder / name).exists()
    }
    if not missing:
        raise InputError(f"{folder}: already holds {' and '.join(sources)}; they were left alone")
    for path, source in missing.items():
        with writing(path, make_folder=True) as draft:
            draft.write_bytes((_HERE / source).read_bytes())
    return list(missing)

"""The methods that can reduce a plane-source transient."""

from pkgutil import resolve_name

from hotbed.analysis.transient.models.method import Method

# Each method's name, and where it is in this package.
_LISTED = {
    "layered": "layered:METHOD",
    "iso": "standard:METHOD",
}

METHODS: dict[str, Method] = {
    name: resolve_name(f"{__package__}.{path}") for name, path in _LISTED.items()
}

"""The register of bed models. Adding one takes one decorated function."""

import inspect
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from typing import Any, TypeVar

from hotbed.core.errors import InputError

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])
FAMILIES = ("granular", "powder", "solid", "foam", "empirical")


@dataclass(frozen=True)
class Model:
    """A pure function of named SI quantities, with its source and the range where it holds."""

    name: str
    family: str
    source: str
    function: Callable[..., Any]
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    defaults: Mapping[str, Any] = field(default_factory=dict)
    bound: bool = False

    @cached_property
    def arguments(self) -> tuple[str, ...]:
        """The quantities that the function asks for."""
        return tuple(inspect.signature(self.function).parameters)

    @property
    def equation(self) -> str:
        """The equation, as the function's docstring gives it."""
        return inspect.getdoc(self.function) or ""


MODELS: dict[str, Model] = {}


def bed_model(
    name: str,
    family: str,
    source: str,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    *,
    bound: bool = False,
    **defaults: Any,
) -> Callable[[FunctionT], FunctionT]:
    """Register a function as a model. It is handed the SI quantities that its arguments name.

    It returns k in W/(m K), and its docstring is its equation.

    Parameters
    ----------
    name : str
        Its key in ``MODELS``.
    family : {"granular", "powder", "solid", "foam", "empirical"}
        With whom it competes in a ranking.
    source : str
        Where it is published.
    ranges : dict, optional
        For any quantity, the lowest and highest value at which it holds, in SI units.
    bound : bool
        Whether it is only a limit on k, which no ranking may put first.
    **defaults
        Its own defaults for parameters, in SI units.

    Returns
    -------
    callable
        The decorator, which returns the function unchanged.
    """
    if family not in FAMILIES:
        raise InputError(f"unknown family {family!r}; choose from {', '.join(FAMILIES)}")

    def register(function: FunctionT) -> FunctionT:
        MODELS[name] = Model(name, family, source, function, ranges or {}, defaults, bound)
        return function

    return register


def find_model(name: str) -> Model:
    """The model of this name, ignoring case and accents."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    key = name if name in MODELS else re.sub(r"[\s_]+", "-", plain.strip().lower())
    if key not in MODELS:
        raise unknown("model", name, list(MODELS))
    return MODELS[key]


def unknown(what: str, word: object, choices: list[str]) -> InputError:
    """The error for a name that is not among the choices."""
    text = str(word)[:60]
    close = get_close_matches(text, choices, n=1)
    advice = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"
    return InputError(f"unknown {what} {text!r}; {advice}")

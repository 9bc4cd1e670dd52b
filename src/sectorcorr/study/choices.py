"""The estimators and samplers that a study is asked for: ours by name, and anyone's functions."""

import difflib
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from sectorcorr._support.errors import InputError
from sectorcorr.methods import METHODS
from sectorcorr.model import SAMPLERS
from sectorcorr.study.parameters import one_or_several

SEVEN = ("IMM", "IM2", "IM3", "MAD", "DMM", "MAX", "KEN")
# Our estimators by their keys in METHODS, with the names that their rows get.
_ROW_NAMES = {key: key.upper() if key.upper() in SEVEN else key for key in METHODS}
_BY_NAME = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY


@dataclass(frozen=True)
class Choice:
    name: str  # as the results show it
    source: Any  # a key of METHODS or of SAMPLERS, or a function
    keywords: tuple[str, ...] = ()  # the function's further ones, which may be axes
    constants: tuple[tuple[str, Any], ...] = ()  # the values that an estimator gets for them

    @property
    def is_own(self) -> bool:
        return callable(self.source)

    @property
    def is_of_seven(self) -> bool:
        return not self.is_own and self.source.upper() in SEVEN

    @property
    def gives_our_interval(self) -> bool:
        return not self.is_own and bool(self.constants)

    @cached_property
    def label(self) -> str:
        levels = [f"{key} = {value}" for key, value in self.constants if key != "confidence_level"]
        return f"{self.name} ({', '.join(levels)})" if levels else self.name


def _name_of(function: Callable[..., Any]) -> str:
    if hasattr(function, "__name__"):
        return function.__name__
    return _name_of(function.func) if isinstance(function, partial) else type(function).__name__


def _signature(function: Callable[..., Any]) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):  # some compiled functions have none: the trial will tell
        return None


def takes_rng(function: Callable[..., Any]) -> bool:
    return "rng" in getattr(_signature(function), "parameters", ())


def _own(name: str | None, function: Callable[..., Any], positional: int) -> Choice:
    signature = _signature(function)
    further = list(signature.parameters.values())[positional:] if signature else []
    named = [each.name for each in further if each.kind in _BY_NAME]
    fixed = {"rng", "size", *(function.keywords if isinstance(function, partial) else ())}
    keywords = tuple(keyword for keyword in named if keyword not in fixed)
    return Choice(name or _name_of(function), function, keywords)


def check_signature(choice: Choice, role: str, axes: Iterable[str]) -> None:
    signature = _signature(choice.source) if choice.is_own else None
    if signature is None:
        return
    keywords = dict.fromkeys(axis for axis in axes if axis in choice.keywords)
    if role == "sampler":
        form, positional = "(first, second, gamma, *, size, rng)", 3
        keywords |= {"size": None, "rng": None}
    else:
        form, positional = "(a, b) or (a, b, rng)", 2
        keywords |= {"rng": None} if takes_rng(choice.source) else {}
    try:
        signature.bind(*[None] * positional, **keywords)
    except TypeError:
        raise InputError(
            f"the {role} {choice.name!r} must take {form}, and it takes {signature}",
            remedy="A further keyword needs a default, or in a study its levels in vary",
        ) from None


def _named(values: Any) -> Iterator[tuple[str | None, Any]]:
    """Yields each value of a list or a mapping, after the name that it was given, if any."""
    for value in one_or_several(values):
        if not isinstance(value, Mapping):
            yield None, value
            continue
        for name, source in value.items():
            if not isinstance(name, str) or not name.strip() or not name.isprintable():
                raise InputError(f"a name must be one line of text, not {name!r}")
            yield name, source


def _estimator(name: str | None, source: Any) -> Choice:
    if callable(source):
        return _own(name, source, 2)
    key = str(source).lower()
    if key not in METHODS:
        close = difflib.get_close_matches(key, METHODS, 1)
        hint = f"Did you mean {_ROW_NAMES[close[0]]!r}? " if close else ""
        raise InputError(
            f"unknown estimator {source!r}",
            remedy=f"{hint}Give a function, or one of {', '.join(_ROW_NAMES.values())}",
        )
    return Choice(name or _ROW_NAMES[key], key)


def _sampler(name: str | None, source: Any) -> Choice:
    if not callable(source):
        if name or not isinstance(source, str) or source not in SAMPLERS:
            given = {name: source} if name else source
            raise InputError(
                f"sampler must be one of {', '.join(SAMPLERS)}, or a function, not {given!r}"
            )
        return Choice(str(source), str(source))
    choice = _own(name, source, 3)
    if choice.name.lower() in SAMPLERS:
        raise InputError(
            f"sampler {choice.name!r} has the name of one of ours",
            remedy='Give it another, as in {"a name": function}',
        )
    return choice


def _distinct(keyword: str, choices: list[Choice]) -> tuple[Choice, ...]:
    if not choices:
        raise InputError(f"{keyword} has no values")
    names = [choice.name.casefold() for choice in choices]
    for choice in choices:
        if names.count(choice.name.casefold()) > 1:
            raise InputError(
                f"{keyword} uses the name {choice.name!r} twice",
                remedy='Leave one out, or name each, as in {"a name": function}',
            )
    return tuple(choices)


def estimators_from(values: Any) -> tuple[Choice, ...]:
    return _distinct("estimators", [_estimator(*named) for named in _named(values)])


def samplers_from(values: Any) -> tuple[Choice, ...]:
    return _distinct("sampler", [_sampler(*named) for named in _named(values)])


def _means(source: Any, choice: Choice) -> bool:
    if not isinstance(source, str):
        return source is choice.source
    if source.lower() in METHODS:  # the default must not fall on someone's own `imm`
        return source == choice.name
    return source.casefold() == choice.name.casefold()


def reference_from(values: Any, estimators: tuple[Choice, ...]) -> Choice:
    """One of the estimators, by its name or its function; or else one that gets no row."""
    given = list(_named(values))
    if len(given) != 1:
        raise InputError(f"reference must be one estimator, not {len(given)}")
    name, source = given[0]
    for choice in estimators:
        if _means(source, choice):
            return choice
    try:
        reference = _estimator(name, source)
    except InputError as error:
        raise error.within("reference") from None
    if any(choice.name == reference.name and choice != reference for choice in estimators):
        raise InputError(f"reference and estimators both use the name {reference.name!r}")
    return reference

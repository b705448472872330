"""Checks of a call's arguments, which fail before any work starts."""

from __future__ import annotations

import math
import os
import re
from numbers import Integral, Real

import numpy as np

from alignsmith.errors import InputError

_OPTION = re.compile(r"\{(\w+)(?:=(\w+))?\}")


class OptionError(InputError):
    """Options that cannot be used as given.

    The template names an option as {name} or {name=value}. The message spells those as keywords, and
    `for_command` as a command's flags.
    """

    def __init__(self, template: str) -> None:
        super().__init__(_OPTION.sub(_as_keyword, template))
        self.for_command = _OPTION.sub(_as_flag, template)


def _as_keyword(option: re.Match[str]) -> str:
    name, value = option.groups()
    return f"{name}={value!r}" if value else name


def _as_flag(option: re.Match[str]) -> str:
    name, value = option.groups()
    flag = "--" + name.replace("_", "-")
    return f"{flag} {value}" if value else flag


def describe_range(low: float, high: float) -> str:
    """The words for a range in a message, such as "from 0 to 1"."""
    return f"at least {low:.15g}" if high == math.inf else f"from {low:.15g} to {high:.15g}"


def require_number(name: str, value: object, low: float, high: float = math.inf, *, optional: bool = False) -> None:
    """Refuse all but a finite number from `low` to `high`, or None if the argument is optional."""
    if value is None and optional:
        return
    if not (_is_finite(value) and low <= value <= high):  # type: ignore[operator]
        raise InputError(f"{name} must be a number, {describe_range(low, high)}, not {value!r}")


def require_positive(name: str, value: object) -> None:
    """Refuse all but a finite number above 0."""
    if not (_is_finite(value) and value > 0):  # type: ignore[operator]
        raise InputError(f"{name} must be a number above 0, not {value!r}")


def _is_finite(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and abs(value) < 1e308  # type: ignore[operator]


def require_integer(name: str, value: object, low: int, high: float = math.inf, *, optional: bool = False) -> None:
    """Refuse all but a whole number from `low` to `high`, or None if the argument is optional."""
    if value is None and optional:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number, {describe_range(low, high)}, not {value!r}")


def require_flag(name: str, value: object) -> None:
    """Refuse all but True and False."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")


def require_path(name: str, value: object, wanted: str = "a path") -> None:
    """Refuse all but a string or path that could name a file. `wanted` says what else the argument may be."""
    if not isinstance(value, str | os.PathLike):
        raise wrong_type(name, wanted, value)
    try:
        is_possible = b"\0" not in os.fsencode(value)
    except UnicodeError:
        is_possible = False
    if not is_possible or not os.fspath(value):
        raise InputError(f"{name}: no file can have the name {os.fspath(value)!r}")


def wrong_type(name: str, wanted: str, value: object) -> TypeError:
    """The error for the argument `name`, which is not what `wanted` describes."""
    return TypeError(f"{name} must be {wanted}, not {type(value).__name__}")

"""The errors that the library raises for input that it cannot use."""

from collections.abc import Collection


class InputError(ValueError):
    """Bad input. The message is one line that names the file, the place and the cause, as far as they are known."""


class LimitError(InputError):
    """Work past a stated limit, refused before it starts."""


def require_choice(name: str, value: object, accepted: Collection[object]) -> None:
    """Raise an InputError that lists the accepted values, unless the argument `name` has one of them."""
    if not any(isinstance(value, type(choice)) and value == choice for choice in accepted):
        listing = ", ".join(map(repr, accepted))
        raise InputError(f"{name} must be one of {listing}, not {value!r}")

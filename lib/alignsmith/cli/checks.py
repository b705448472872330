"""Ways for a command to object to its options or its input."""

from __future__ import annotations

from collections.abc import Mapping

from alignsmith.api.inputs import blaming
from alignsmith.cli.options import UsageError

__all__ = ["blaming", "refuse"]


def refuse(faults: Mapping[str, object]) -> None:
    """Stop with the first message whose condition holds."""
    for message, holds in faults.items():
        if holds:
            raise UsageError(message)

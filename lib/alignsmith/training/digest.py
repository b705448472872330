"""Short fingerprints of data. Checkpoints hold them, so neither this nor what goes into one may ever change."""

import hashlib
from collections.abc import Iterable


def digest(*parts: Iterable[bytes]) -> str:
    """The first 16 hexadecimal digits of the SHA-256 of all the parts' bytes, in order."""
    total = hashlib.sha256()
    for part in parts:
        for piece in part:
            total.update(piece)
    return total.hexdigest()[:16]

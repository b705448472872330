"""The limits on input, each set well above what real data needs. alignsmith(7) lists them."""

MAX_SEQUENCE_LENGTH = 200_000
"""Residues in one sequence. The longest known proteins have under 50,000."""

MAX_ALIGNMENT_ROWS = 1_000_000
"""Rows in one alignment. A stream may hold any number of alignments or sequences."""

MAX_RECORD_BYTES = 64 << 20
"""Text of one line or one FASTA record."""

MAX_HELD_BYTES = 1 << 30
"""Text that is held in memory at once, after decompression: one alignment, scheme or structure."""

MAX_DECOMPRESSED_BYTES = 512 << 30
"""Text that is streamed from one gzip file."""

MAX_THREADS = 1024
"""Threads of one command."""

_MIB = 1 << 20
_GIB = 1 << 30


def describe_bytes(count: float) -> str:
    """A size for a message, such as "1.5 GiB"."""
    if count >= _GIB:
        return f"{count / _GIB:.4g} GiB"
    return f"{count / _MIB:.4g} MiB"

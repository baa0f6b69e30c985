"""How much data fitkit takes. Limits on a file's size are in ``fitkit.core.text``."""

from fitkit.core.errors import file_error

LIMITS = {
    "ports": 32,
    "bias points": 2_000_000,
    "noise readings": 50_000_000,  # bias points times all of their frequencies
    "frequencies": 1_000_000,
    "columns": 20_000,
    "variables": 100,
    "files": 200_000,
    "levels of folders": 8,
}


def check_limit(source: object, what: str, count: int, line: int | None = None) -> None:
    if count > LIMITS[what]:
        raise file_error(source, f"has {count:,} {what}; the limit is {LIMITS[what]:,}", line)

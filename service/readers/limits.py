"""What one file may hold. The API bounds the bytes of a whole upload."""

from service.errors import LimitError

MAX_FILES = 20
MAX_ROWS = 2_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 40_000_000
MAX_WORKBOOK_CELLS = 12_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_XML_BYTES = 10_000_000
# A mortality, curve or rate file. The largest that their publishers issue have a few hundred thousand.
MAX_ASSUMPTION_CELLS = 4_000_000
WORKBOOK_MEMORY_BYTES = 2_000_000_000
WORKBOOK_SECONDS = 120
FAULTS_SHOWN = 100


def check_limit(file: str, count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise LimitError(f"{file} has {count:,} {unit}; the limit is {limit:,}.")

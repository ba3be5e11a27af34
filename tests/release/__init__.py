"""The two promises: programs keep working, and stored data opens. `frozen/` has a folder for each release."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
FROZEN = Path(__file__).parent / "frozen"
RELEASES = sorted(folder.name for folder in FROZEN.glob("*/"))

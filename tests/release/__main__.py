"""`make openapi` writes docs/openapi.json. `make freeze` also records this version's interface and database."""

import argparse
import json
import lzma
import sys
import tomllib
from importlib import metadata

from service.api.app import create_app
from tests.release import FROZEN, ROOT, database, interface

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("task", choices=["openapi", "freeze"])
parser.add_argument("--unreleased", action="store_true", help="Replace the record of a version that nobody has yet")
options = parser.parse_args()

version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
if (installed := metadata.version("viager")) != version:
    sys.exit(f"The installed package says that it is {installed}, and pyproject.toml {version}. Run: make install")
folder = FROZEN / version
if options.task == "freeze" and folder.exists() and not options.unreleased:
    sys.exit(f"{version} is frozen. Raise the version, or if it was never released: make freeze UNRELEASED=1")

document = create_app().openapi()
interface.OPENAPI.write_text(json.dumps(document, indent=1, ensure_ascii=False) + "\n", "utf-8")
if options.task == "freeze":
    recorded = json.dumps(database.make(), indent=0).encode()
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "interface.json").write_text(interface.to_text(interface.describe(document)))
    (folder / "database.json.xz").write_bytes(lzma.compress(recorded))

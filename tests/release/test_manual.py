"""Runs the `sh` blocks of each page in order, then its `python` blocks, on a service that holds only `demo`.

A `json` block after either, or a `text` block after `sh`, shows part of an answer: fields and rows may be left out, and
numbers rounded. A `text` block after a `python` block shows what that prints.
"""

import json
import math
import re
import shutil
import subprocess
import sys
from decimal import Decimal

import pytest

from tests.release import ROOT
from tests.release.database import COLLECTIONS
from tests.support.processes import Service

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
ID = re.compile(r"([a-z_]+)_[0-9a-f]{20}")
# Fails on an error status, and keeps each answer under its block's number.
PRELUDE = """set -euo pipefail
curl() { command curl --noproxy '*' --fail-with-body "$@" | tee "$(mktemp "answers/$block.XXXXXX")"; }
"""
PYTHON_PRELUDE = """
import tempfile, viager._connection
def _send(*arguments, _send=viager._connection.Connection.send, **options):
    response = _send(*arguments, **options)
    if "json" in response.headers.get("content-type", ""):
        with tempfile.NamedTemporaryFile(dir="answers", prefix=f"{_block}.", delete=False) as kept:
            kept.write(response.content)
    return response
viager._connection.Connection.send = _send
"""


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    if not shutil.which("curl"):
        pytest.skip("Install curl")
    with Service(tmp_path_factory.mktemp("manual")) as running:
        yield running


@pytest.fixture
def fresh(shared):
    """Emptying a service is far quicker than starting one."""
    yield shared
    for collection in ("schedules", "jobs", *COLLECTIONS.values()) * 2:
        for item in shared.read(f"/v1/{'firm-quotes' if collection == 'quotes' else collection}")["items"]:
            if item.get("name") != "demo":
                shared.delete(f"/v1/{collection}/{item['id']}")
    assert [model["name"] for model in shared.read("/v1/models")["items"]] == ["demo"]


def parsed(text, **options):
    try:
        return json.loads(text, **options)
    except ValueError:
        return text.strip()


def shows(shown, real):
    if isinstance(shown, dict):
        return isinstance(real, dict) and all(name in real and shows(part, real[name]) for name, part in shown.items())
    if isinstance(shown, list) and shown and isinstance(real, list):
        rest = iter(real)
        return all(any(shows(part, item) for item in rest) for part in shown)
    if isinstance(shown, Decimal | int) and type(real) is float:
        half_a_unit = 0.5 * 10.0 ** Decimal(shown).as_tuple().exponent
        return math.isclose(shown, real, rel_tol=1e-9, abs_tol=half_a_unit)
    if isinstance(shown, str) and isinstance(real, str):
        return ID.sub(r"\1", shown) == ID.sub(r"\1", real)
    return shown == real


def parts(answer):
    yield answer
    for part in answer.values() if isinstance(answer, dict) else answer if isinstance(answer, list) else ():
        yield from parts(part)


def faults(text, service, folder):
    blocks = FENCE.findall(text.replace("localhost:8000", f"127.0.0.1:{service.port}"))
    (folder / "answers").mkdir()
    (folder / "examples").symlink_to(ROOT / "examples")
    env = service.env | {"TMPDIR": str(folder), "VIAGER_URL": service.url, "MPLBACKEND": "agg"}
    yield from shell_faults(blocks, folder, env)
    if any(language == "python" for language, _ in blocks):
        yield from python_faults(blocks, folder, env)


def python_faults(blocks, folder, env):
    """The blocks are one program, in which a form feed ends what each one prints."""
    numbers = [n for n, (language, _) in enumerate(blocks) if language == "python"]
    program = PYTHON_PRELUDE + "".join(f"_block = {n}\n{blocks[n][1]}print(end='\\f')\n" for n in numbers)
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=600)
    if done.returncode:
        yield f"The Python failed: {done.stderr[-3000:]}"
        return
    for n, printed in zip(numbers, done.stdout.split("\f"), strict=False):
        language, shown = blocks[n + 1] if n + 1 < len(blocks) else ("", "")
        if language == "text" and ID.sub(r"\1", shown).split() != ID.sub(r"\1", printed).split():
            yield f"The Python does not print {shown}It prints {printed}"
        if language == "json":
            yield from unshown(shown, answers_of(n, folder))


def answers_of(block, folder):
    return [parsed(file.read_text()) for file in folder.glob(f"answers/{block}.*")]


def unshown(shown, answers):
    part = parsed(shown, parse_float=Decimal)
    if not any(shows(part, real) for real in parts(answers)):
        dictionaries = (real for real in parts(answers) if isinstance(real, dict) and isinstance(part, dict))
        nearest = [{name: real[name] for name in part} for real in dictionaries if part.keys() <= real.keys()]
        yield f"No answer holds {shown}Compare {json.dumps(nearest or answers):.2000}"


def shell_faults(blocks, folder, env):
    script = PRELUDE + "".join(f"block={n}\n{code}" for n, (language, code) in enumerate(blocks) if language == "sh")
    done = subprocess.run(["bash", "-c", script], cwd=folder, env=env, capture_output=True, text=True, timeout=600)
    if done.returncode:
        yield f"A command failed: {done.stderr} ...{done.stdout[-800:]}"
        return
    for n, (_, code) in enumerate(blocks):
        answers = answers_of(n, folder)
        for job in answers:
            if isinstance(job, dict) and "progress" in job and job["status"] != "succeeded":
                yield f"A job is {job['status']}: {job['error']}\n{code}"
        language, shown = blocks[n + 1] if n + 1 < len(blocks) else ("", "")
        if answers and language in ("json", "text"):
            yield from unshown(shown, answers)


RUNNABLE = [page for page in PAGES if re.search("```(sh|python)", page.read_text())]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_the_documented_requests_give_the_answers_shown(page, fresh, tmp_path, request):
    if page.name == "tutorial.md":
        for name in ("Deaths_1x1.txt", "Exposures_1x1.txt"):
            (tmp_path / name).symlink_to(request.getfixturevalue("reference_data") / "data/hmd/CAN" / name)
    found = "\n".join(faults(page.read_text(), fresh, tmp_path))
    assert not found, found


@pytest.mark.parametrize(
    ("command", "shown", "fault"),
    [
        ("localhost:8000/v1/bases/absent | cat", "", "A command failed"),
        ("localhost:8000/v1/bases/demo", '{"version": 2}', "No answer holds"),
        ("'localhost:8000/v1/discount-factors?basis=demo&maturity=0'", "1.01", "No answer holds"),
        (
            """localhost:8000/v1/projections -H 'Content-Type: application/json' -d '{"basis": "demo"}'""",
            "{}",
            "A job is",
        ),
    ],
)
def test_a_wrong_page_is_caught(command, shown, fault, shared, tmp_path):
    page = f"```sh\ncurl -s {command}\n```\n```json\n{shown}\n```\n"
    assert fault in "".join(faults(page, shared, tmp_path))


@pytest.mark.parametrize(("code", "fault"), [("print(1 / 0)", "The Python failed"), ("print(3)", "does not print")])
def test_wrong_python_is_caught(code, fault, shared, tmp_path):
    assert fault in "".join(faults(f"```python\n{code}\n```\n```text\n2\n```\n", shared, tmp_path))


def test_a_wrong_answer_after_python_is_caught(shared, tmp_path):
    page = '```python\nviager.connect().get("bases", "demo")\n```\n```json\n{"version": 2}\n```\n'
    assert "No answer holds" in "".join(faults(page, shared, tmp_path))


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text()))
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"{page.name})" not in PAGES[0].read_text()] == []

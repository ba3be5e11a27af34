"""The backup and restore commands of docs/operations.md, on a live service with a job under way."""

import subprocess
import sys

from tests.support.processes import TRIALS
from tests.support.watch import Watched


def test_a_restored_service_has_its_things_keys_and_unfinished_jobs(start_service, new_database, request, tmp_path):
    source, target = new_database(), new_database()
    live = start_service(**TRIALS, **source, job_processes=1, lease_seconds=2)
    key = live.new_key("write")
    live.client.headers.update(key)
    note = live.read("/v1/notes/" + live.create("/v1/notes", {"numbers": [0.1, 0.2]})["id"])
    watched = Watched(live, tmp_path, parts=3, gate_from=1)
    watched.await_start(1)
    if source:
        programs, dump = request.getfixturevalue("postgres").programs(), tmp_path / "viager.dump"
        subprocess.run([programs / "pg_dump", "--format=custom", "--file", dump, source["database_url"]], check=True)
        subprocess.run([programs / "pg_restore", "--no-owner", "--dbname", target["database_url"], dump], check=True)
    else:
        script = "import sqlite3, sys; sqlite3.connect(sys.argv[1]).execute('VACUUM INTO ?', sys.argv[2:])"
        subprocess.run([sys.executable, "-c", script, live.folder / "viager.db", tmp_path / "viager.db"], check=True)
        target = {"data_dir": tmp_path}
    live.kill()

    watched.service = restored = start_service(**TRIALS, **target, job_processes=1)
    assert restored.get("/v1/notes").status_code == 401
    restored.client.headers.update(key)
    assert restored.read(f"/v1/notes/{note['id']}") == note
    watched.finish()
    assert watched.starts() == [0, 1, 1, 2]

import re
import subprocess

from tests.support.processes import VIAGER, environment


def test_the_demo_prints_the_reserve_and_leaves_only_its_report(tmp_path):
    here, home, temporary = (tmp_path / name for name in ("here", "home", "temporary"))
    for folder in (here, home, temporary):
        folder.mkdir()
    configured = {"database_url": f"sqlite:///{tmp_path}/real.db", "HOME": home, "TMPDIR": temporary}
    env = environment(tmp_path / "data", **configured)
    done = subprocess.run([VIAGER, "demo", "--paths", "2000"], cwd=here, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert re.search(r"Simulating 2,000 paths.\nValuation .*100%", done.stderr)

    central, reserve = (
        re.search(rf"{name} +([\d,]+)", done.stdout)[1] for name in ("Present value", "Reserve at 99.5%")
    )
    assert 1 < int(reserve.replace(",", "")) / int(central.replace(",", "")) < 1.5
    assert reserve in (here / "viager-report.html").read_text()
    assert [path.name for path in tmp_path.glob("**/*") if path.is_file()] == ["viager-report.html"]
    assert not [*temporary.iterdir()]

"""Installed away from the checkout, and read-only."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CARD = '[[test]]\nname = "t"\nmaneuver = "turn"\nturns = 1.5\nturn_rate = "4 deg/s"\nspeed_cycles = 1\n'
CARD += '[[test]]\nname = "compiled"\nmaneuver = "cruise"\nduration = "6 s"\nlead_in = "20 s"\n'


def pip(*arguments):
    command = [sys.executable, "-m", "pip", *map(str, arguments), "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run(command, check=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_from_any_folder(source, tmp_path):
    site, work = tmp_path / "site", tmp_path / "work é"
    if source == "wheel":
        pip("wheel", ROOT, "--wheel-dir", tmp_path)
        pip("install", next(tmp_path.glob("*.whl")), "--target", site, "--no-compile")
    elif (ROOT / ".git").exists() and shutil.which("git"):
        pip("install", f"git+{ROOT.as_uri()}", "--target", site, "--no-compile")
    else:
        pytest.skip("not a git checkout")
    # Root ignores permissions. A file in the place of each cache folder stops root too.
    for folder in [path for path in (site / "flighttest").rglob("*") if path.is_dir()] + [site / "flighttest"]:
        (folder / "__pycache__").touch()
    before = set(site.rglob("*"))
    work.mkdir()
    (work / "card.toml").write_text(CARD)

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site), "TMPDIR": str(tmp_path)}
        environment |= dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"), str(work / "card.toml" / "no home"))
        done = subprocess.run([sys.executable, *arguments], cwd=work, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    assert str(site) in python("-c", "import flighttest; print(flighttest.__file__)")
    python("-m", "flighttest", "init")
    assert (work / "demo.toml").read_bytes() == (ROOT / "aircraft_scripts" / "demo.toml").read_bytes()
    python("-m", "flighttest", "run", "card.toml", "--out", "out")
    assert (work / "out" / "report.html").stat().st_size > 10_000
    assert set(site.rglob("*")) == before
    assert sys.platform != "linux" or list(tmp_path.glob("flighttest-numba-*/*/*.nbi"))

import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_holds_every_file_and_migrates_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(installed := tmp_path / "installed")
    sources = [path for path in (ROOT / "service").rglob("*.*") if "__pycache__" not in path.parts]
    assert [path for path in sources if not (installed / path.relative_to(ROOT / "service")).exists()] == []

    script = "import vwait.cli; print(vwait.__file__); vwait.cli.main()"
    command = [sys.executable, "-c", script, "migrate", "--data-dir", tmp_path / "data"]
    ran = subprocess.run(command, cwd=installed, capture_output=True, text=True, check=True)
    assert ran.stdout.startswith(str(installed))
    assert "up to date" in ran.stdout

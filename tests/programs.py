"""Other programs that tests run."""

import os
import shutil
import subprocess

import pytest

from tests.live import PATIENCE


def find_program(*names):
    """Without it a test skips, but not in CI, where a skip would go unseen."""
    for name in names:
        if path := shutil.which(name):
            return path
    stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
    return stop(f"{names[0]} is not on PATH")


def output_of(*command, cwd=None, **variables):
    ended = subprocess.run(
        list(map(str, command)), cwd=cwd, env=os.environ | variables, capture_output=True, text=True, timeout=PATIENCE
    )
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout

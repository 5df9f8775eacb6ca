"""Compile every kernel, or load it from numba's cache, before a user waits for it."""

import importlib
import importlib.util
from collections.abc import Sequence

PACKAGES = ("estimators", "traces", "importing", "queues", "planning", "surrogate")


def warm_up(packages: Sequence[str] = PACKAGES) -> None:
    for package in packages:
        name = f"vwait.{package}.warming"
        if importlib.util.find_spec(f"vwait.{package}") and importlib.util.find_spec(name):
            importlib.import_module(name).warm_up()


if __name__ == "__main__":
    warm_up()

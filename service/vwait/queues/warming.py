"""Compile every engine's kernels ahead of the first request."""

from vwait.queues.exact import warming as exact


def warm_up() -> None:
    exact.warm_up()

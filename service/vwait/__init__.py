"""Time-dependent waiting times, with error bars. These names are the public ones; the submodules may change."""

from typing import TYPE_CHECKING, Any

from vwait.core.errors import InputError

if TYPE_CHECKING:
    from vwait.local import Estimate, estimate

__all__ = ["Estimate", "InputError", "estimate"]


def __getattr__(name: str) -> Any:
    """Loaded on first use, since the numerical libraries take a second to import."""
    if name not in __all__:
        raise AttributeError(f"module 'vwait' has no attribute {name!r}")
    from vwait import local

    return getattr(local, name)

"""Options that keep the first compile short."""

INNER = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
"""For kernels that allocate nothing and that only kernels call: no reference counts, and no Python entry."""

OUTER = {"_nrt": False, "no_cfunc_wrapper": True}
"""The same for those that Python calls."""

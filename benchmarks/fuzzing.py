"""Schemathesis against a real server, over every operation of the spec: 15 valid and 15 invalid generated requests for
each, and 15 copies of its example with one extreme number. The study fails on any 500, any answer outside its schema,
and any job that ends in an internal error. The tests run the same checks on fewer requests."""

from benchmarks.service_data import DATABASES, ready_server
from benchmarks.support import table
from tests.service.fuzzing import Fuzzer

TITLE = "Generated requests"
EXAMPLES = 15


def run() -> str:
    rows = []
    for seed, kind in enumerate(DATABASES):
        with ready_server(kind) as server:
            fuzzer = Fuzzer(server)
            for operation in fuzzer.operations:
                fuzzer.fuzz(operation, EXAMPLES, first_seed=seed)
        statuses = ", ".join(f"{status}: {count}" for status, count in sorted(fuzzer.statuses.items()))
        rows.append([kind, len(fuzzer.operations), f"{fuzzer.statuses.total():,}", statuses])
    return table(["Database", "Operations", "Requests", "Answers by status"], rows)

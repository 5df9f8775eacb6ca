import pytest

from tests.service.fuzzing import Fuzzer

STORED = ("/v1/datasets", "/v1/jobs", "/v1/surrogates")


@pytest.mark.parametrize("which", ["server", "postgres_server"])
def test_no_route_gives_a_500_or_an_answer_outside_its_schema(request, which):
    fuzzer = Fuzzer(request.getfixturevalue(which))
    for operation in fuzzer.operations:
        if which == "server" or operation.path.startswith(STORED):
            fuzzer.fuzz(operation, examples=2, first_seed=len(which))
    assert min(fuzzer.statuses[status] for status in (200, 202, 404, 422)) > 0

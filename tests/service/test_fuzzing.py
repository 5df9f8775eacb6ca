import pytest

from tests.service.fuzzing import Fuzzer


@pytest.mark.parametrize("which", ["server", "postgres_server"])
def test_no_route_gives_a_500_or_an_answer_outside_its_schema(request, which):
    fuzzer = Fuzzer(request.getfixturevalue(which))
    for operation in fuzzer.operations:
        fuzzer.fuzz(operation, examples=3, first_seed=len(which))
    assert min(fuzzer.statuses[status] for status in (200, 202, 404, 422)) > 0

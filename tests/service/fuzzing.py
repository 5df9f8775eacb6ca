"""Schemathesis against a live server, with the jobs that its requests start followed too."""

import copy
import random
from collections import Counter

import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.live import PATIENCE, result_of
from tests.service.data import SINE_QUEUE

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
EXTREMES = [0, 1, -1, 2, 0.5, 1e-300, 1e-9, 1e-3, 1000, 10**6, 10**9, 2**63, 1e100, 1e308]
JOB_SECONDS = 0.3
STORING = ("upload_traces", "simulate_dataset")
STOCKED, SCRATCH = "fuzz-stocked", "fuzz-scratch"


class Fuzzer:
    def __init__(self, server):
        self.client = server.client
        self.spec = self.client.get("/openapi.json").json()
        schema = schemathesis.openapi.from_dict(self.spec)
        self.operations = [found.ok() for found in schema.get_all_operations()]
        self.url, self.session = server.url, requests.Session()
        self.session.trust_env = False
        self.statuses = Counter()
        body = {"model": SINE_QUEUE | {"patience": {"type": "exponential", "mean": 2}}, "horizon": 16}
        result_of(self.client, self.client.post(f"/v1/datasets/{STOCKED}/simulations", json=body | {"replications": 8}))
        queue = {name: body["model"][name] for name in ("service", "patience", "servers")}
        surrogate = queue | {"name": STOCKED, "max_rate": 20, "effort": 0.02}
        result_of(self.client, self.client.post("/v1/surrogates", json=surrogate))

    def fuzz(self, operation, examples, first_seed=0):
        for mode in GenerationMode:

            @seed(first_seed)
            @settings(
                max_examples=examples,
                derandomize=False,
                database=None,
                deadline=None,
                phases=[Phase.generate],
                suppress_health_check=list(HealthCheck),
            )
            @given(case=operation.as_strategy(generation_mode=mode))
            def run(case):
                self.send(case)

            if mode == GenerationMode.POSITIVE or operation.body or operation.query:
                run()
        # Generated bodies seldom get past validation; a working example with one extreme number does.
        choices = random.Random(first_seed)
        if (example := self.example_body(operation)) is not None:
            names = {parameter.name: STOCKED for parameter in operation.path_parameters}
            for _ in range(examples):
                body = with_an_extreme(example, choices)
                self.send(operation.Case(path_parameters=names, body=body, media_type="application/json"))

    def example_body(self, operation):
        described = self.spec["paths"][operation.path][operation.method].get("requestBody", {})
        content = described.get("content", {}).get("application/json", {})
        schema = content.get("schema", {})
        named = self.spec["components"]["schemas"].get(schema.get("$ref", "").rpartition("/")[2], {})
        return content.get("example") or next(iter(schema.get("examples") or named.get("examples") or []), None)

    def send(self, case):
        described = self.spec["paths"][case.operation.path][case.operation.method]
        changes_rows = case.method.upper() in ("PUT", "DELETE") or described["operationId"] in STORING
        if "name" in case.path_parameters and (self.statuses.total() % 5 or case.path_parameters["name"] == STOCKED):
            case.path_parameters["name"] = SCRATCH if changes_rows else STOCKED
        for options in (case.query, case.body):
            if isinstance(options, dict) and "max_wait" in options:
                options["max_wait"] = 0
            if isinstance(options, dict) and "baseline" in options:
                options["baseline"] = STOCKED
        if self.waits(described) and isinstance(case.query, dict):
            case.query["max_wait"] = JOB_SECONDS
        response = case.call(base_url=self.url, session=self.session, timeout=PATIENCE)
        self.statuses[response.status_code] += 1
        case.validate_response(response, checks=CHECKS)
        if response.status_code == 202:
            self.follow(response.json()["id"], case)

    @staticmethod
    def waits(described):
        return "202" in described["responses"] and "200" in described["responses"]

    def follow(self, job_id, case):
        self.client.get(f"/v1/jobs/{job_id}", params={"max_wait": JOB_SECONDS})
        job = self.client.delete(f"/v1/jobs/{job_id}").json()
        assert job["error_code"] not in ("internal", "worker_died", "out_of_memory"), case.as_curl_command()


def with_an_extreme(example, choices):
    body = copy.deepcopy(example)
    if places := list(numbers_in(body)):
        holder, key = choices.choice(places)
        holder[key] = choices.choice(EXTREMES)
    return body


def numbers_in(node):
    members = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    for key, member in members:
        yield from [(node, key)] if isinstance(member, int | float) else numbers_in(member)

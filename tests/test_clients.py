"""Clients generated from the committed spec, against a live server."""

import json
import os
import shutil
import sys
from pathlib import Path

import jsonschema_rs
import pytest

from tests.programs import find_program, output_of
from tests.service.data import as_csv, estimates, queue_rows

SPEC = Path(__file__).parents[1] / "openapi" / "openapi.json"
USES = Path(__file__).parent / "clients"
NPM_PACKAGES = ["openapi-typescript@7.13.0", "openapi-fetch@0.17.0", "typescript@5.9.3", "@types/node@20.19.0"]


def python_client(folder):
    generate = [sys.executable, "-m", "openapi_python_client", "generate", "--path", SPEC, "--fail-on-warning"]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])  # It formats with ruff.
    output_of(*generate, "--meta", "none", "--output-path", "vwait_client", cwd=folder, PATH=path)
    operations = {
        route["operationId"] for path in json.loads(SPEC.read_text())["paths"].values() for route in path.values()
    }
    assert {file.stem for file in folder.glob("vwait_client/api/*/[a-z]*.py")} == operations
    return [sys.executable, shutil.copy(USES / "use_python.py", folder)]


def typescript_client(folder):
    node, npm = find_program("node"), find_program("npm")
    (folder / "package.json").write_text("{}")
    quietly = ["--no-package-lock", "--no-audit", "--no-fund", "--ignore-scripts", "--prefer-offline"]
    output_of(npm, "install", *quietly, *NPM_PACKAGES, cwd=folder)
    tools = folder / "node_modules" / ".bin"
    output_of(tools / "openapi-typescript", SPEC, "-o", "vwait.ts", "--default-non-nullable=false", cwd=folder)
    checks = ["--strict", "--skipLibCheck", "--module", "nodenext", "--target", "es2022"]
    output_of(tools / "tsc", *checks, shutil.copy(USES / "use_typescript.mts", folder), cwd=folder)
    return [node, "use_typescript.mjs"]


@pytest.mark.parametrize("generate", [python_client, typescript_client])
def test_a_generated_client_uploads_follows_a_job_and_reads_estimates(server, name, tmp_path, generate):
    (tmp_path / "traces.csv").write_bytes(as_csv(queue_rows(10)))

    seen = json.loads(output_of(*generate(tmp_path), server.url, name, cwd=tmp_path))

    expected = estimates(server.client, name, method="knn", at=[4, 8])
    assert seen == {
        "replications": [10, 11, 13],
        "k": expected["parameters"]["k"],
        "estimates": [*(point["estimate"] for point in expected["points"]), None],
        "exact": pytest.approx(1, abs=1e-6),  # The steady wait of M/M/1 at a load of one half.
        "missing": "not_found",
    }


def test_every_example_fits_its_schema():
    components = json.loads(SPEC.read_text())["components"]
    examples = [
        (name, example) for name, schema in components["schemas"].items() for example in schema.get("examples", ())
    ]
    assert examples
    for name, example in examples:
        jsonschema_rs.validate({"$ref": f"#/components/schemas/{name}", "components": components}, example)

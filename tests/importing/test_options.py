"""The route and the command line take the same options."""

import json

from tests.importing.logs import CALLS, write
from tests.live import run_vwait

OPTIONS = {
    "date": "Tag",
    "arrival": "Eingang",
    "wait": "4",
    "outcome": "Ergebnis",
    "served": "bedient",
    "abandoned": "aufgelegt",
    "keep": "Büro",
    "only": "Büro:Nord,Süd",
    "period": "week",
    "timezone": "Europe/Berlin",
    "date_order": "dmy",
    "wait_unit": "minutes",
    "delimiter": "semicolon",
    "decimal": "comma",
    "encoding": "cp850",
}


def test_the_route_and_the_command_store_the_same_data(server, name, tmp_path):
    rows = [
        (
            ["Nord", "Süd", "West"][n % 3],
            f"{c.arrival:%d.%m.%y}",
            c.arrival.time(),
            "1,500",
            ["bedient", "aufgelegt"][n % 2],
        )
        for n, c in enumerate(CALLS)
    ]
    file = tmp_path / "anrufe.csv"
    file.write_bytes((write("Büro,Tag,Eingang,Dauer,Ergebnis", rows, delimiter=";") + "Nord;1\n").encode("cp850"))
    path = f"/v1/datasets/{name}"
    assert server.client.post(f"{path}/traces", params=OPTIONS, content=file.read_bytes()).json()["lines"] == [86]
    sent = server.client.post(f"{path}/traces", params=OPTIONS | {"skip_bad_rows": True}, content=file.read_bytes())
    assert (sent.json()["replications"], sent.json()["observations"], sent.json()["skipped"]) == (1, 56, 29)
    assert server.client.get(path).json()["mean_served_wait"] == 90

    flags = [f"--{option.replace('_', '-')}={value}" for option, value in OPTIONS.items()]
    ran = run_vwait("upload", file, "--dataset", name, "--format=json", "--skip-bad-rows", *flags, url=server.url)
    assert json.loads(ran.stdout)["duplicate"], ran.stderr

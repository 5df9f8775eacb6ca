"""Two clients upload files of 10 to 20,000 rows and start fits, while the API, the worker or Postgres is sent SIGKILL
at a random moment and started again: 100 kills on each database. Two uploads in three are retried until they are
acknowledged. The study then exports every dataset, and fails unless each acknowledged upload is whole, none is half
there or there twice, no answer was a 500, and every job has ended. A job
may end as failed only because its worker was killed under it three times."""

from benchmarks.service_data import DATABASES, scratch_database
from benchmarks.support import table
from tests.service.chaos import run_kills

TITLE = "Crashes"


def run() -> str:
    rows = []
    for kind in DATABASES:
        with scratch_database(kind) as (folder, url, postgres):
            tally = run_kills(folder, url, postgres, kills=100)
        kills, jobs = (
            ", ".join(f"{count} {name}" for name, count in sorted(counts.items()) if count)
            for counts in (tally.kills, tally.jobs)
        )
        rows.append([kind, kills, len(tally.acknowledged), len(tally.interrupted), tally.found_duplicate, jobs])
    return table(["Database", "Kills", "Uploads acknowledged", "Interrupted", "Found stored on retry", "Jobs"], rows)

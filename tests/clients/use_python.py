"""Upload, follow a job and read estimates, through the generated package `vwait_client`. Prints what it saw."""

import io
import json
import sys
from pathlib import Path

from vwait_client import Client, models
from vwait_client.api.datasets import get_dataset, upload_traces
from vwait_client.api.estimates import get_estimates, start_fit
from vwait_client.api.jobs import get_job
from vwait_client.api.models import solve_exact
from vwait_client.types import File

url, name = sys.argv[1:]
client = Client(url, raise_on_unexpected_status=True, httpx_args={"trust_env": False})


def as_file(text):
    return File(io.BytesIO(text.encode()), "traces.csv")


bodies = [
    as_file(Path("traces.csv").read_text()),
    models.UploadTracesJsonBody.from_dict({"rows": [{"replication": 101, "arrival": 8, "wait": 1}]}),
    models.UploadTracesFilesBody([as_file(f"replication,arrival,wait\n{run},8,1\n") for run in (102, 103)]),
]
uploads = [upload_traces.sync(name, client=client, body=body) for body in bodies]

job = start_fit.sync(name, client=client, body=models.FitRequest(method=models.Method.KNN))
while job.status in (models.JobStatus.QUEUED, models.JobStatus.RUNNING):
    job = get_job.sync(job.id, client=client, max_wait=30)
fit = models.DatasetFit.from_dict(job.result.to_dict())

curve = get_estimates.sync(name, client=client, method=models.Method.KNN, at=[4.0, 8.0, 99.0], max_wait=200)
model = models.QueueModel(
    arrivals=models.PoissonArrivals(type_="poisson", rate=0.5),
    service=models.ExponentialService(type_="exponential", mean=1),
    servers=1,
)
exact = solve_exact.sync(client=client, body=models.ExactBody(model=model, at=[400], max_wait=200))

seen = {
    "replications": [upload.replications for upload in uploads],
    "k": fit.parameters["k"],
    "estimates": [point.estimate for point in curve.points],
    "exact": exact.points[0].mean_wait,
    "missing": get_dataset.sync(f"{name}-missing", client=client).code,
}
print(json.dumps(seen))

"""Reference models with independently computed figures, by name.

EXACT: `model`, `horizon`, `threshold` and `points`, from the forward equations at a relative tolerance of 1e-11. Waits
are conditional, but for `phantom_mean_wait`. SIMULATED: `model`, `replications` and `points`, Monte Carlo means with
standard errors of the M(t)/H2/n+E2 queue.
"""

import json
from pathlib import Path

from vwait.queues import QueueModel

EXACT = json.loads(Path(__file__).with_name("reference_exact.json").read_text())
SIMULATED = json.loads(Path(__file__).with_name("reference_simulated.json").read_text())


def reference_model(name):
    return QueueModel.model_validate((EXACT | SIMULATED)[name]["model"])

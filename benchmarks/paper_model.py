"""The M(t)/H2/n+E2 queue of Garyfallos et al. (NeuraliNQ), shared by several studies."""

import math

_RARE = (1 - math.sqrt(3 / 5)) / 2  # Balanced means, with mean 1 and a squared coefficient of variation of 4.
SERVICE = {"type": "hyperexponential", "probabilities": [_RARE, 1 - _RARE], "means": [0.5 / _RARE, 0.5 / (1 - _RARE)]}
PATIENCE = {"type": "erlang", "phases": 2, "mean": 1.0}


def wave(servers: int, amplitude: float = 0.6, frequency: float = 1.0) -> dict:
    return {"type": "sinusoid", "mean": servers, "amplitude": amplitude * servers, "frequency": frequency}


def paper_model(servers: int, rate: object) -> dict:
    return {"arrivals": {"type": "poisson", "rate": rate}, "service": SERVICE, "patience": PATIENCE, "servers": servers}

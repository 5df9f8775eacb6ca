"""Short ways to write models."""


def exponential(mean):
    return {"type": "exponential", "mean": mean}


def erlang(phases, mean):
    return {"type": "erlang", "phases": phases, "mean": mean}


def mixture(probabilities, means):
    return {"type": "hyperexponential", "probabilities": probabilities, "means": means}


def wave(mean, amplitude, frequency=1.0, phase=0.0):
    return {"type": "sinusoid", "mean": mean, "amplitude": amplitude, "frequency": frequency, "phase": phase}


def steps(times, values, period=None):
    return {"type": "piecewise_constant", "times": times, "values": values, "period": period}


def ramps(times, values, period=None):
    return {"type": "piecewise_linear", "times": times, "values": values, "period": period}


def queue(rate, service=None, servers=1, **more):
    """Poisson arrivals and exponential service of mean 1, unless told otherwise."""
    return {
        "arrivals": {"type": "poisson", "rate": rate},
        "service": service or exponential(1),
        "servers": servers,
    } | more

"""Law's job shop, with the figures of Eun, Shashaani and Barton."""

STATIONS = ["1", "2", "3", "4", "5"]
SERVERS = [3, 2, 4, 3, 1]
RATES = [1.2, 2.0, 0.8]
VISITS = [
    [(3, 0.5), (1, 0.6), (2, 0.85), (5, 0.5)],
    [(4, 0.8), (1, 0.5), (3, 0.75)],
    [(2, 0.7), (5, 0.25), (1, 0.5), (4, 0.7), (3, 1.0)],
]


def routes(**law):
    return [[{"station": str(at), "service": {"mean": mean, **law}} for at, mean in visits] for visits in VISITS]


def network(servers=SERVERS, **law):
    return {
        "stations": [{"name": name, "servers": count} for name, count in zip(STATIONS, servers, strict=True)],
        "classes": [{"arrival_rate": rate, "route": route} for rate, route in zip(RATES, routes(**law), strict=True)],
    }


def shared_stream(**law):
    classes = [{"share": rate, "route": route} for rate, route in zip(RATES, routes(**law), strict=True)]
    return {"stations": STATIONS, "classes": classes}

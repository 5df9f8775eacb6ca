"""A help desk in Ciw, in minutes from opening: four agents, a busy second hour, and callers who give up."""

import ciw
from until_precise import Rows, run_until_precise

RATES, RATES_END_AT = [0.6, 1.1, 0.7], [60, 120, 180]
AGENTS = 4
MEAN_CALL = 4
MEAN_PATIENCE = 10
OUTCOMES = {"service": "served", "renege": "abandoned"}


def replicate(seed: int) -> Rows:
    ciw.seed(seed)
    closing = RATES_END_AT[-1]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.PoissonIntervals(RATES, RATES_END_AT, max_sample_date=closing)],
        service_distributions=[ciw.dists.Exponential(1 / MEAN_CALL)],
        reneging_time_distributions=[ciw.dists.Exponential(1 / MEAN_PATIENCE)],
        number_of_servers=[AGENTS],
    )
    simulation = ciw.Simulation(network)
    # Well past closing, since Ciw records a caller only on leaving. Those who come later are not wanted.
    simulation.simulate_until_max_time(closing + 20 * MEAN_CALL)
    return [
        {"arrival": record.arrival_date, "wait": record.waiting_time, "outcome": OUTCOMES[record.record_type]}
        for record in simulation.get_all_records()
        if record.arrival_date < closing
    ]


if __name__ == "__main__":
    run_until_precise(replicate, "ciw-help-desk", times=[30, 90, 150], half_width=0.5)

"""From a call log to a roster that answers 80% of each half hour's calls within 20 seconds."""

import argparse
from pathlib import Path

from connection import call

THRESHOLD, GOAL = 20, 0.8

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("log", type=Path, help="such as what make_call_log.py prints")
parser.add_argument("--dataset", default="calls")
parser.add_argument("--opens", default="08:00")
parser.add_argument("--closes", default="18:00")
options = parser.parse_args()
path = f"/v1/datasets/{options.dataset}"

upload = call("POST", f"{path}/traces", content=options.log.read_bytes())
print(f"{upload['observations']} calls on {upload['replications']} days, read as {upload['mapping']}")

# Arrival rates by half hour, talk times, and patience, which the calls that were given up reveal.
fitted = call("POST", f"{path}/model-fits", json={"start": options.opens, "stop": options.closes, "interval": 1800})
day = {name: fitted[name] for name in ("model", "horizon", "interval")}
plan = call("POST", "/v1/staffing/roster", json={**day, "threshold": THRESHOLD, "service_level": GOAL})

# What callers met in the middle of each half hour, with the staff that there were.
middles = [fitted["start"] + (interval["start"] + interval["stop"]) / 2 for interval in plan["intervals"]]
so_far = call("GET", f"{path}/estimates", params={"statistic": "service_level", "threshold": THRESHOLD, "at": middles})


def share(value: float | None) -> str:
    return "-" if value is None else f"{value:.0%}"


print("\n from  calls/h  level so far  agents  level planned")
for interval, point in zip(plan["intervals"], so_far["points"], strict=True):
    hour, minute = divmod(round((fitted["start"] + interval["start"]) / 60), 60)
    print(
        f"{hour:02}:{minute:02}  {3600 * interval['arrival_rate']:7.0f}  {share(point['estimate']):>12}"
        f"  {interval['servers']:6}  {share(interval['service_level']):>13}"
    )
print(f"\n{plan['server_time'] / 3600:g} agent hours. Erlang C asks for {plan['erlang_c']['server_time'] / 3600:g}.")
for answer in (upload, fitted, plan, so_far):
    for warning in answer["warnings"]:
        print(f"Warning: {warning['message']}")

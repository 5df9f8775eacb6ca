"""Service levels of a roster the plain way, sharing no code with the engines."""

import functools
import heapq
import math
from collections import deque

import numpy as np
from scipy.linalg import expm
from threadpoolctl import threadpool_limits


@threadpool_limits.wrap(1)
def markov_levels(rate, mean_service, servers, interval, horizon, threshold, *, patience=math.inf, room=90, steps=40):
    """M(t)/M/s(t)/room+M by matrix exponentials, in `steps` an interval. `threshold` is a multiple of a step."""
    step, present = interval / steps, np.arange(room + 1)

    def on_duty(t):
        return servers[min(int(t / interval), len(servers) - 1)]

    def deaths(count):
        rates = np.minimum(present, count) / mean_service + np.maximum(present - count, 0) / patience
        return np.diag(rates[1:], -1) - np.diag(rates)

    births = np.eye(room + 1, k=1) - np.diag(present < room)
    half_step = functools.cache(lambda arriving, count: expm((arriving * births + deaths(count)) * step / 2))
    state, late, admitted = 1.0 * (present == 0), np.zeros(len(servers)), np.zeros(len(servers))
    for t in (np.arange(round(horizon / step)) + 0.5) * step:
        half = half_step(rate(t), on_duty(t))
        found = state @ half
        state, waiting = found @ half, found * (present < room)
        admitted[int(t / interval)] += rate(t) * waiting.sum()
        for moment in t + (np.arange(round(2 * threshold / step)) + 0.5) * step / 2:
            behind = present >= on_duty(moment)
            waiting = (waiting * behind) @ half_step(0, on_duty(moment)) * behind
        late[int(t / interval)] += rate(t) * waiting[on_duty(t + threshold) :].sum()
    return 1 - late / np.where(admitted > 0, admitted, np.nan)


def simulated_levels(rates, draw_service, servers, threshold, days, seed):
    """Unit intervals with Poisson arrivals; a customer whose server leaves resumes later. Levels and their errors."""
    random = np.random.default_rng(seed)
    prompt, arrived = np.zeros((days, len(rates))), random.poisson(rates, (days, len(rates)))
    for day in range(days):
        times = np.repeat(np.arange(len(rates)), arrived[day]) + random.random(arrived[day].sum())
        events = [(time, work) for time, work in zip(times, draw_service(random, len(times)), strict=True)]
        events = sorted(
            [*events, *((float(t), None) for t in range(1, len(rates) + 1)), (len(rates) + threshold, None)]
        )
        line, busy, count = deque(), [], servers[0]
        for now, work in events:
            while busy and busy[0][0] <= now:
                freed = heapq.heappop(busy)[0]
                _start(line, busy, count, freed, prompt[day], threshold)
            if work is not None:
                line.append((now, work, False))
            else:
                count = servers[min(int(now), len(servers) - 1)]
                busy.sort(key=lambda entry: entry[1])
                while len(busy) > count:
                    end, arrival = busy.pop()
                    line.appendleft((arrival, end - now, True))
                heapq.heapify(busy)
            _start(line, busy, count, now, prompt[day], threshold)
    levels = prompt.sum(axis=0) / arrived.sum(axis=0)
    return levels, (prompt - levels * arrived).std(axis=0) / arrived.mean(axis=0) / math.sqrt(days)


def _start(line, busy, count, now, prompt, threshold):
    while line and len(busy) < count:
        arrival, work, resumed = line.popleft()
        prompt[int(arrival)] += not resumed and now - arrival <= threshold
        heapq.heappush(busy, (now + work, arrival))

"""A queue run event by event on given customers: slow, and plainly right."""

import math

from vwait.queues.rates import rate_at, rate_breakpoints


def run_events(model, arrivals, works, patiences, until=1e4):
    """Each customer's first start (NaN if none), departure, and the queue that they found.

    Nobody who is sent back to the queue may have a finite patience.
    """
    count = len(arrivals)
    starts, departures, found = [math.nan] * count, [math.inf] * count, [0] * count
    changes = list(rate_breakpoints(model.staffing, 0, until))[::-1]
    left, waiting, serving, now, arrived = list(works), [], [], 0.0, 0
    while arrived < count or waiting or serving:
        events = [(now + left[who], 0, who) for who in serving]
        events += [(changes[-1], 1, None)] if changes else []
        events += [(arrivals[who] + patiences[who], 2, who) for who in waiting]
        events += [(arrivals[arrived], 3, arrived)] if arrived < count else []
        time, kind, who = min(events)
        if time == math.inf:
            break
        for busy in serving:
            left[busy] -= time - now
        now = time
        if kind == 1:
            changes.pop()
        elif kind == 3:
            arrived += 1
            found[who] = len(waiting)
            if len(waiting) + len(serving) < (model.capacity or math.inf):
                waiting.append(who)
            else:
                departures[who] = now
        else:
            (serving if kind == 0 else waiting).remove(who)
            departures[who] = now
        servers = rate_at(model.staffing, now)
        while model.shift_end == "preempt" and len(serving) > servers:
            waiting.insert(0, serving.pop())
        while waiting and len(serving) < servers:
            serving.append(who := waiting.pop(0))
            starts[who] = now if math.isnan(starts[who]) else starts[who]
    return starts, departures, found

"""A curve as one HTML file that needs no network."""

import html
import itertools
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from vwait.core.errors import InputError
from vwait.estimators import Curve, EstimateQuery
from vwait.traces import Outcome, Traces

RAW_POINTS = 3000
_A_MONDAY = datetime(2001, 1, 1)
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{title}</title>
<body style="font-family: system-ui, sans-serif; max-width: 70rem; margin: 2rem auto">
<h1 style="font-size: 1.3rem">{title}</h1>{chart}{warnings}</body></html>
"""


def write_plot(path: Path, source: str, curve: Curve, traces: Traces, query: EstimateQuery) -> None:
    config = {"displaylogo": False, "modeBarButtons": [["toImage", "resetScale2d"]]}
    chart = _figure(curve, traces, query).to_html(full_html=False, default_height="520px", config=config)
    page = _PAGE.format(
        title=html.escape(f"{source}: {curve.statistic.replace('_', ' ')} by {curve.method}"),
        chart=chart,
        warnings="".join(f"<p><b>Warning.</b> {html.escape(warning.message)}</p>" for warning in curve.warnings),
    )
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def _figure(curve: Curve, traces: Traces, query: EstimateQuery) -> go.Figure:
    def on_axis(time: float) -> float | datetime:
        return time if traces.clock is None else _A_MONDAY + timedelta(seconds=time)

    points = sorted(curve.points, key=lambda point: point.t)
    is_wait = curve.statistic in ("mean", "quantile")
    figure = go.Figure(layout={"template": "simple_white", "hovermode": "x unified", "margin": {"t": 20}})
    shows_waits = is_wait and not query.where
    if shows_waits:
        served = np.flatnonzero(traces.outcome == Outcome.SERVED)
        shown = served[:: len(served) // RAW_POINTS + 1]
        times, marker = [on_axis(time) for time in traces.arrival[shown]], {"size": 3, "color": "rgba(90,90,90,0.3)"}
        figure.add_scatter(x=times, y=traces.wait[shown], mode="markers", marker=marker, name="waits", hoverinfo="skip")
    # One closed shape for each stretch, since a fill between two lines would bridge the gaps.
    outline: list[tuple[float | datetime | None, float | None]] = []
    for has_interval, stretch in itertools.groupby(points, lambda point: None not in (point.lower, point.upper)):
        if has_interval:
            run = list(stretch)
            outline += [(on_axis(point.t), point.upper) for point in run]
            outline += [*((on_axis(point.t), point.lower) for point in reversed(run)), (None, None)]
    if outline:
        x, y = zip(*outline, strict=True)
        band = {"fill": "toself", "fillcolor": "rgba(31,95,180,0.2)", "line": {"width": 0}, "hoverinfo": "skip"}
        figure.add_scatter(x=x, y=y, mode="lines", name=f"{100 * query.level:g}% interval", **band)
    line = {"mode": "lines" if len(points) > 30 else "lines+markers", "line": {"color": "rgb(31,95,180)"}}
    figure.add_scatter(x=[on_axis(p.t) for p in points], y=[p.estimate for p in points], name="estimate", **line)

    highest = max((point.upper or point.estimate or 0 for point in points), default=0)
    unit = "" if traces.clock is None else " (seconds)"
    figure.update_yaxes(title=f"wait{unit}" if is_wait else "probability", rangemode="tozero")
    if shows_waits and highest > 0:
        figure.update_yaxes(range=[0, 2 * highest])  # A few very long waits would flatten the curve.
    figure.update_xaxes(title="arrival time")
    if traces.clock is not None:
        clock_format = "%a %H:%M" if traces.clock.period == "week" else "%H:%M"
        figure.update_xaxes(tickformat=clock_format, hoverformat=clock_format)
    return figure

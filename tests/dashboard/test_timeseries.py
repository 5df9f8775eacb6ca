"""Rows with real timestamps, for Grafana."""

from datetime import datetime

import pytest

from tests.dashboard.data import first_days_of_call_log, store
from tests.service.data import codes, estimates, queue_rows, refusal, upload

KNN = {"method": "knn", "k": 200, "resamples": 50}


def epoch_ms(text):
    return int(1000 * datetime.fromisoformat(text).timestamp())


def span(first, last):
    return {"from": epoch_ms(first), "to": epoch_ms(last)}


def timeseries(server, name, **options):
    return server.client.get(f"/v1/datasets/{name}/timeseries", params=KNN | options)


def test_rows_follow_the_wall_clock_across_a_change_of_clocks(server, calls):
    rows = timeseries(server, calls, **span("2026-03-28T00:00Z", "2026-03-29T23:59Z"), step=3600).json()["points"]

    assert [row["epoch_ms"] for row in rows] == [epoch_ms("2026-03-28T00:00Z") + 3_600_000 * hour for hour in range(48)]
    at_ten = [row for row in rows if row["t"] == 36_000]
    assert [row["time"] for row in at_ten] == ["2026-03-28T10:00:00Z", "2026-03-29T10:00:00+01:00"]
    [expected] = estimates(server.client, calls, at="10:00", **KNN)["points"]
    assert [{name: row[name] for name in expected} for row in at_ten] == [pytest.approx(expected)] * 2
    assert rows[3]["estimate"] is None


def test_without_a_range_the_rows_cover_the_last_day(server, calls):
    rows = timeseries(server, calls).json()["points"]
    assert (rows[0]["time"], rows[-1]["time"]) == ("2026-03-05T00:00:00Z", "2026-03-05T23:55:00Z")


def test_rows_stay_put_as_the_range_slides(server, calls):
    def times(first, last):
        answer = timeseries(server, calls, **span(first, last), timezone="Asia/Kolkata", step=900)
        return [row["time"][11:] for row in answer.json()["points"]]

    expected = ["09:15:00+05:30", "09:30:00+05:30"]
    assert (
        times("2026-05-04T03:30:00.001Z", "2026-05-04T04:00Z")
        == times("2026-05-04T03:44Z", "2026-05-04T04:14Z")
        == expected
    )


def test_a_week_is_laid_on_its_weekdays(server, name):
    store(server.client, name, first_days_of_call_log(), period="week")
    [row] = timeseries(server, name, **span("2026-07-01T09:00Z", "2026-07-01T09:00Z")).json()["points"]
    assert row["estimate"] == pytest.approx(
        estimates(server.client, name, at="Wed 09:00", **KNN)["points"][0]["estimate"]
    )


def test_plain_times_get_no_made_up_timestamps(server, name):
    upload(server.client, name, queue_rows())
    answer = timeseries(server, name, **span("2026-07-01T09:00Z", "2026-07-02T09:00Z")).json()
    assert "no_timestamps" in codes(answer)
    assert {row["time"] for row in answer["points"]} == {None}
    assert [row["t"] for row in answer["points"]] == [
        row["t"] for row in estimates(server.client, name, **KNN)["points"]
    ]


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"from": 5}, "both"),
        ({"from": 5000, "to": 0}, "swap"),
        ({"from": 0, "to": 10**12}, "longer `step`"),
        ({"timezone": "Mars"}, "not a time zone"),
        ({"statistic": "quantile"}, "needs `q`"),
    ],
)
def test_bad_options_are_explained(server, calls, options, advice):
    assert advice in refusal(timeseries(server, calls, **options), 422)


def test_a_panel_is_told_to_come_back_instead_of_being_given_a_job(guarded_server, name):
    upload(guarded_server.client, name, queue_rows(2))
    answer = guarded_server.client.get(f"/v1/datasets/{name}/timeseries", params={"max_wait": 0})
    assert "Ask again" in refusal(answer, 429)
    assert answer.headers["retry-after"]

"""Between a dataset's clock times and real instants."""

from datetime import UTC, date, datetime, timedelta, tzinfo

from vwait.traces.clock import DAY, Clock
from vwait.traces.records import Records

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def replication_dates(records: Records) -> list[date] | None:
    """The first day of each replication, where they are calendar days or weeks."""
    try:
        return None if records.clock is None else [date.fromisoformat(label[-10:]) for label in records.labels]
    except ValueError:
        return None


def instant(epoch_seconds: int, zone: tzinfo) -> datetime:
    return (_EPOCH + timedelta(seconds=epoch_seconds)).astimezone(zone)


def clock_time(moment: datetime, clock: Clock) -> int:
    """What the wall clock shows, as a time of the dataset."""
    days = moment.weekday() if clock.period == "week" else 0
    return days * DAY + moment.hour * 3600 + moment.minute * 60 + moment.second


def period_span(first_day: date, clock: Clock, zone: tzinfo) -> tuple[int, int]:
    """The first and last epoch second of a day or week, which is an hour off where the clocks change."""
    opening = datetime.combine(first_day, datetime.min.time(), zone)
    first = int(opening.timestamp())
    return first, int((opening + timedelta(days=7 if clock.period == "week" else 1)).timestamp()) - 1

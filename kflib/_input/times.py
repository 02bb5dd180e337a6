"""Times that do not go forward one step in each row.

A gap counts as one step if it rounds to the usual gap. That alone lets months, local days and a
logger's jitter pass. Weekends, holidays, nights and clock changes are excused by name.
"""

import numpy as np
import pandas as pd

from .._precision import Array
from .calendars import Reading, readings

_HOUR, _DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
_WORKING_WEEKS = ("1111100", "1111001", "1111110")  # Monday to Friday; from Sunday; to Saturday
_LONGEST_CLOSURE = 6  # working days, as at the Chinese New Year


def _gaps(times: pd.Index) -> Array:
    """Return the time from each row to the next, in seconds or the index's own unit."""
    if isinstance(times, pd.PeriodIndex):
        return np.diff(times.asi8).astype(float)
    if times.dtype.kind in "mM":
        return ((times[1:] - times[:-1]) / pd.Timedelta(seconds=1)).to_numpy(copy=True)
    return np.diff(times.to_numpy(float))


def _usual(gaps: Array) -> float:
    return float(np.quantile(gaps[gaps > 0], 0.5, method="lower")) if (gaps > 0).any() else 1.0


def _clock_changes(times: pd.DatetimeIndex, gaps: Array, usual: float) -> Array:
    """Mark the gaps that are an hour off because the clocks changed."""
    hour_off = abs(gaps - usual) == _HOUR.total_seconds()
    if not hour_off.any():
        return hour_off
    if times.tz is not None:
        return _gaps(times.tz_localize(None)) == usual
    after = times[1:]  # with no time zone, go by when clocks are changed
    spring_or_autumn = after.month.isin([3, 4, 9, 10, 11])
    return (
        hour_off
        & spring_or_autumn
        & (after.day_of_week == 6)
        & (after.hour >= 1)
        & (after.hour <= 3)
    )


def _working_days_apart(times: pd.DatetimeIndex) -> Array | None:
    """Count the gaps in working days, with holidays left out, if only such days occur."""
    days = times.to_numpy().astype("datetime64[D]")
    seen_twice = days[-1] - days[0] >= np.timedelta64(14, "D")
    for week in _WORKING_WEEKS if seen_twice else _WORKING_WEEKS[:1]:
        if np.is_busday(days, week).all():
            apart = np.busday_count(days[:-1], days[1:], week)
            holidays = (apart > 1) & (apart - 1 <= _LONGEST_CLOSURE)
            few = (apart[holidays] - 1).sum() <= 3 + apart.sum() / 10
            return np.where(holidays & few, 1, apart)
    return None


def _closed(index: pd.DatetimeIndex | pd.PeriodIndex) -> Array:
    """Mark the gaps that are one step on a calendar of working days or opening hours."""
    times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index.tz_localize(None)
    days, step = times.normalize(), pd.Timedelta(seconds=_usual(_gaps(times)))
    days_apart = _working_days_apart(times)
    if days_apart is None:
        days_apart = _gaps(days) / _DAY.total_seconds()
    if step > 0.75 * _DAY:
        return (days_apart == 1) | (days_apart == _usual(days_apart))
    slots, slot = np.unique((times - days).to_numpy(), return_inverse=True)
    if len(slots) == len(times) or len(slots) * step > 0.75 * _DAY:  # no daily pattern, or no night
        return np.zeros(len(times) - 1, bool)
    return np.where(days_apart == 0, np.diff(slot) == 1, days_apart == 1)


def _frequency(times: pd.DatetimeIndex, usual: float) -> str | None:
    """Return code for a frequency on whose grid all the times lie, if one is found."""
    step = pd.Timedelta(seconds=usual)
    if months := round(step / _DAY / 30.4):
        for anchor in ("MS", "ME", "BMS", "BME"):
            name = f"{months if months > 1 else ''}{anchor}"
            if times.isin(pd.date_range(times[0], times[-1], freq=name)).all():
                return f'"{name}"'
        if times.day.nunique() == 1 and times[0].day <= 28:
            return f"pd.DateOffset(months={months})"
    if step == _DAY and len(times) > 7 and times.day_of_week.max() < 5:
        return '"B"'
    return None if ((times - times[0]) % step).to_numpy().any() else f'"{_alias(step)}"'


def _alias(step: pd.Timedelta) -> str:
    if not step % _DAY:
        return "D" if step == _DAY else f"{step.days}D"
    return str(pd.tseries.frequencies.to_offset(step).freqstr)


def _filling(times: pd.Index, usual: float) -> str | None:
    """Return the call that puts absent rows in as NaN, if the times lie on a grid."""
    if isinstance(times, pd.PeriodIndex):
        grid = f'pd.period_range("{times[0]}", "{times[-1]}", freq="{times.freqstr}")'
        every = round(usual / times.freq.n)
        fits = not (_gaps(times) % usual).any()
        return f".reindex({grid}{f'[::{every}]' * (every > 1)})" if fits else None
    if isinstance(times, pd.DatetimeIndex):
        by_the_clock = usual > 0.75 * _DAY.total_seconds()
        frequency = _frequency(times.tz_localize(None) if by_the_clock else times, usual)
        return frequency and f".asfreq({frequency})"
    if isinstance(times, pd.TimedeltaIndex):
        step = pd.Timedelta(seconds=usual)
        fits = not ((times - times[0]) % step).to_numpy().any()
        return f'.resample("{_alias(step)}").asfreq()' if fits else None
    if (times.to_numpy(float) % 1).any() or (_gaps(times) % usual).any():
        return None
    return f".reindex(range({int(times[0])}, {int(times[-1]) + 1}, {int(usual)}))"


def _doubt_steps(
    index: pd.Index, reading: Reading, still: Array, uneven_is_fine: bool
) -> str | None:
    times, z = reading

    def place(faulty: Array) -> tuple[int, str, str]:
        row = int(faulty.argmax()) + 1
        before, after = index[row - 1 : row + 1].astype(str)
        return row, before, after

    if times.hasnans:
        row = times.isna().argmax()
        return f"row {row} of z has no time. To leave such rows out: z = z[z.index.notna()]"
    gaps = _gaps(times)
    usual = _usual(gaps)
    if isinstance(times, pd.DatetimeIndex):
        gaps[_clock_changes(times, gaps, usual)] = usual
    if (backwards := gaps < 0).any():
        row, before, after = place(backwards)
        fault = "are out of order" if (gaps > 0).any() else "run backwards"
        return (
            f"z's times {fault}: row {row} is {after}, after {before}. Rows are filtered as they "
            f"come; to put them in order: z = {z}.sort_index()"
        )
    if (repeated := (gaps == 0) & ~still).any():
        row, _, after = place(repeated)
        return (
            f"z's times repeat: rows {row - 1} and {row} are both {after}, and each row is a step. "
            f"To average such rows: z = {z}.groupby(level=0, sort=False).mean()"
        )
    if uneven_is_fine or still.all():
        return None
    uneven = abs(gaps / usual - 1) >= 0.5
    if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex) and uneven.any():
        uneven &= ~_closed(times)
    if not uneven.any():
        return None
    row, before, after = place(uneven)
    where = f"row {row} is {after}, after {before}, and each row is one step"
    if filling := _filling(times, usual):
        return f"z's times skip steps: {where}. To put absent rows in as NaN: z = {z}{filling}"
    return (
        f"z's times are uneven: {where}. Give F and Q as stacks that follow the times, or "
        "resample z. If it does not matter: z = z.reset_index(drop=True)"
    )


def doubt_times(index: pd.Index, still: Array, uneven_is_fine: bool) -> str | None:
    """Describe the first fault of an index of times, and the line that mends it.

    ``still`` marks the steps, or all at once, that take no time in the model. Text that can be
    read in two ways is doubted only if both fail.
    """
    if len(index) < 2 or (isinstance(index, pd.RangeIndex) and index.step > 0):
        return None
    between_rows = still[1:] if len(still) > 1 else still
    try:
        doubts = [_doubt_steps(index, way, between_rows, uneven_is_fine) for way in readings(index)]
    except OverflowError:  # pandas cannot subtract nanoseconds that are centuries apart
        return None
    return doubts[0] if doubts and all(doubts) else None

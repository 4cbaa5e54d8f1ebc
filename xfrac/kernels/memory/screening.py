"""The passes over a record that screening needs; `xfrac.analysis.screening` sets their limits."""

import numpy as np

from ..compiling import Array, borrowing, gufunc

_CLIMATE, _JUMP, _SPIKE, _STUCK = 1, 2, 3, 4  # as in `xfrac.analysis.screening.MEANINGS`
_LESSER_PEAK, _LESSER_DIP = -1, -2


@gufunc("real(t), i8(t), i8(13) -> f4(2, 12, size), i8(2, 12)")
def monthly_samples(
    values: Array, order: Array, bounds: Array, samples: Array, counts: Array
) -> None:
    """Gather each month's values (row 0) and absolute steps from the day before (row 1).

    A month's days are ``order[bounds[month]:bounds[month + 1]]``, and are taken until the row is
    full. Gaps and repeats of the day before are left out. Unused places hold infinity.
    """
    size = samples.shape[2]
    for month in range(12):
        value_count = 0
        step_count = 0
        for place in range(np.uint64(bounds[month]), np.uint64(bounds[month + 1])):
            day = order[place]
            value = values[np.uint64(day)]
            step = abs(value - values[np.uint64(day - 1)]) if day > 0 else np.nan
            if np.isnan(value) or step == 0:
                continue
            samples[0, month, np.uint64(value_count)] = value
            value_count += 1
            if step > 0:
                samples[1, month, np.uint64(step_count)] = step
                step_count += 1
            if value_count == size:
                break
        for place in range(value_count, size):
            samples[0, month, place] = np.inf
        for place in range(step_count, size):
            samples[1, month, place] = np.inf
        counts[0, month] = value_count
        counts[1, month] = step_count


@gufunc("real(t), i8(spans, 3) -> i8(12), i8(12), i8(12), i8(12), i8(12)")
def run_counts(
    values: Array,
    spans: Array,
    days: Array,
    repeats: Array,
    doubles: Array,
    triples: Array,
    longest: Array,
) -> None:
    """Count runs of equal values by month; ``spans`` holds (first day, stop, month), in order.

    Gives the days with data, those that repeat the day before, the runs that reach two and three
    days, and the most repeats that one run has in one span.
    """
    for month in range(12):
        days[month] = repeats[month] = doubles[month] = triples[month] = longest[month] = 0
    previous = np.nan
    length = 1
    for span in range(spans.shape[0]):
        first, month = spans[span, 0], spans[span, 2]
        present = 0
        for day in range(np.uint64(first), np.uint64(spans[span, 1])):
            value = values[day]
            present += value == value
            if value == previous:
                length += 1
                repeats[month] += 1
                doubles[month] += length == 2
                triples[month] += length == 3
                longest[month] = max(longest[month], min(length - 1, np.int64(day) - first + 1))
            else:
                length = 1
            previous = value
        days[month] += present


@borrowing
def _next_unusual(values: Array, seasons: Array, ordinary: Array, first: int) -> int:
    """Find the next day outside its season's ``ordinary`` range or equal to the day before."""
    previous = values[max(first - 1, 0)]
    for day in range(np.uint64(first), np.uint64(values.size)):
        value, season = values[day], seasons[day]
        if value < ordinary[season, 0] or value > ordinary[season, 1] or value == previous:
            return np.int64(day)  # type: ignore[return-value]
        previous = value
    return values.size


@borrowing
def _step_in(values: Array, flags: Array, growth: Array, day: int) -> float:
    """Give the change since the latest sound day, scaled to one day; NaN if none is near."""
    for back in range(1, min(growth.size, day) + 1):
        if flags[day - back] <= 0 and not np.isnan(values[day - back]):
            return (values[day] - values[day - back]) / growth[back - 1]
    return np.nan


@gufunc("real(t), u1(t), f8(5, seasons), f8(8), f8(reach) -> i1(t)")
def doubtful_days(
    values: Array, seasons: Array, limits: Array, thresholds: Array, growth: Array, flags: Array
) -> None:
    """Flag one variable's days that are far from the climate, jumps, spikes or stuck.

    ``limits`` holds the centre, the spread below and above it, the spread of steps and the length
    of a stuck run, for each of the ``seasons`` that the days lie in; NaN switches a check off.
    ``thresholds`` is a `screening.checks.Thresholds`. A step from ``n`` days before is
    ``growth[n - 1]`` times as large as one from the day before. Lesser spikes, which count only
    if another variable has one too, get negative flags.
    """
    climate = thresholds[0]
    jump_departure, jump_sum = thresholds[1], thresholds[2]
    spike_departure, spike_sum, lesser_spike_sum = thresholds[3], thresholds[4], thresholds[5]
    stuck_departure, stuck_share = thresholds[6], thresholds[7]

    ordinary = np.empty((limits.shape[1], 2), values.dtype)
    for season in range(limits.shape[1]):
        ordinary[season, 0] = limits[0, season] - spike_departure * limits[1, season]
        ordinary[season, 1] = limits[0, season] + spike_departure * limits[2, season]
    for day in range(values.size):
        flags[day] = 0

    run_start = 0
    latest_repeat = -1
    unmarked = 0  # the first day that no stuck run has reached
    day = -1
    while day + 1 < values.size:
        day = _next_unusual(values, seasons, ordinary, day + 1)
        if day == values.size:
            break
        value, season = values[day], seasons[day]
        anomaly = value - limits[0, season]
        sign = 1.0 if anomaly > 0 else -1.0
        spread = limits[2 if anomaly > 0 else 1, season]
        departure = abs(anomaly) / spread

        if departure > climate:
            flags[day] = _CLIMATE
        elif departure > spike_departure:
            step_in = sign * _step_in(values, flags, growth, day)
            step_out = sign * (value - values[day + 1]) if day + 1 < values.size else np.nan
            is_confirmed = step_out < (departure + climate) * spread  # but not by a wild value
            jump = departure + step_in / limits[3, season]
            back = departure + step_out / limits[3, season] if is_confirmed else np.nan
            if jump > spike_sum and back > spike_sum:
                flags[day] = _SPIKE
            elif jump > jump_sum and departure > jump_departure:
                flags[day] = _JUMP
            elif jump > lesser_spike_sum and back > lesser_spike_sum:
                flags[day] = _LESSER_PEAK if anomaly > 0 else _LESSER_DIP

        if day > 0 and value == values[day - 1]:
            if latest_repeat != day - 1:
                run_start = day - 1
            latest_repeat = day
            stuck_length = limits[4, season] * (stuck_share if departure > stuck_departure else 1)
            if unmarked > run_start or day - run_start + 1 >= stuck_length:
                for stuck_day in range(max(run_start, unmarked), day + 1):
                    if flags[stuck_day] != _CLIMATE:
                        flags[stuck_day] = _STUCK
                unmarked = day + 1

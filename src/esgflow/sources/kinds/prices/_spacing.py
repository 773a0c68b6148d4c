"""This module makes sure that each row of a panel is one trading day, or one whole month."""

import numpy as np
from numpy.typing import NDArray

from esgflow._wording import listing
from esgflow.errors import InputError
from esgflow.sources._remarks import Refusal
from esgflow.sources.formats.cells import Mask
from esgflow.sources.kinds.prices._panel import Panel
from esgflow.sources.kinds.prices._returns import is_adjusted
from esgflow.sources.tables.series import Frequency, frequency_of, in_unfinished_month, month_ends

LONGEST_STEP = {"daily": 5, "monthly": 45}
# This many long and even steps in a row are another frequency. One thinly traded stock needs more than a whole file.
RUN_IN_A_SERIES = 8
RUN_IN_A_FILE = 3
FEWEST_ASSETS_FOR_A_HOLIDAY = 5
MONDAY, FRIDAY, SATURDAY, SUNDAY = 0, 4, 5, 6


def settle_spacing(panel: Panel) -> Frequency:
    """Return the sorted panel's frequency, and leave out rows that do not fit. Monthly rows move to the month's end."""
    steps = np.diff(panel["day"])
    steps[~panel.continues[1:]] = 0
    frequency = frequency_of(steps[:: len(steps) // 1_000_000 + 1], panel.table)
    panel.table.remarks.how.append(f"frequency: {frequency}")
    _settle_sparse_runs(panel, steps, frequency)
    del steps
    if frequency == "daily":
        _leave_out_closed_days(panel)
        _check_week(panel)
    else:
        _to_month_ends(panel)
    return frequency


def _calendar(panel: Panel) -> NDArray[np.int64]:
    days = panel["day"]
    present = np.zeros(int(np.ptp(days)) + 1, bool)
    present[days - days.min()] = True
    return np.flatnonzero(present) + int(days.min())


def _weekdays(days: NDArray[np.integer]) -> NDArray[np.integer]:
    return (days + 3) % 7


def _in_even_runs(steps: NDArray[np.integer], frequency: Frequency, length: int) -> NDArray[np.intp]:
    """Return the places of long steps that come in a run of at least ``length``, each about as long as the last."""
    long = np.flatnonzero(steps > LONGEST_STEP[frequency])
    goes_on = (np.diff(long) == 1) & (np.abs(np.diff(steps[long])) <= 0.4 * steps[long][1:])
    runs = np.cumsum(np.append(True, ~goes_on))[: len(long)]
    return np.asarray(long[np.bincount(runs)[runs] >= length])


def _settle_sparse_runs(panel: Panel, steps: NDArray[np.integer], frequency: Frequency) -> None:
    calendar = _calendar(panel)
    sparse = np.zeros(len(steps) + 1, bool)
    sparse[_in_even_runs(steps, frequency, RUN_IN_A_SERIES) + 1] = True
    shared = _in_even_runs(np.diff(calendar), frequency, RUN_IN_A_FILE)
    if len(shared):
        sparse |= np.isin(panel["day"], calendar[shared + 1])
    if not sparse.any():
        return
    long_steps = steps[sparse[1:] & (steps > 0)]
    apart = np.median(long_steps) if len(long_steps) else 0
    sparse |= ~panel.continues & np.append(sparse[1:], False)
    if panel.table.reading.frequency is None:
        tickers = panel.names[np.unique(panel["code"][sparse])]
        other = ', or to "monthly" to use each month\'s last price' if frequency == "daily" else ""
        raise Refusal(
            f"most of its rows are {frequency}, but {sparse.sum():,} are about {apart:.0f} days apart, from "
            f"{panel.show(sparse.argmax())}. They are of {len(tickers)} assets: {listing(tickers, 20)}. Put them in a "
            f'file of their own, or set `frequency` to "{frequency}" to leave them out{other}',
            frequency=frequency,
        )
    if not sparse.all():  # otherwise they are the gaps that the setting declares
        panel.leave_out(sparse, f"too far apart to be {frequency}", "warning")


def _leave_out_closed_days(panel: Panel) -> None:
    """Leave out prices that are carried over a weekend or a holiday, since they are no day's return of zero."""
    values = panel[panel.main]
    continues = panel.continues
    unchanged = values == 0 if panel.main == "return" else continues & np.append(False, values[1:] == values[:-1])
    if not unchanged.any():
        return
    closed = np.zeros(len(values), bool)
    days = panel["day"]
    first = days.min()
    if (_weekdays(_calendar(panel)) >= SATURDAY).any():
        closed |= _on_days_of_rest(panel, unchanged, continues)
    still = np.bincount(days[unchanged] - first)
    for offset in np.flatnonzero(still >= max(FEWEST_ASSETS_FOR_A_HOLIDAY, np.count_nonzero(~continues) / 10)):
        today = np.flatnonzero(days == first + offset)
        if (unchanged[today] | ~continues[today]).all():
            closed[today] = True
    if not (closed | ~continues).all():  # constant prices are for the data checks
        panel.leave_out(closed, "prices carried over a weekend or a holiday", "info")


def _on_days_of_rest(panel: Panel, unchanged: Mask, continues: Mask) -> Mask:
    """Mark the rows on weekdays on which their asset hardly ever moves. In the Gulf those are Friday and Saturday."""
    weekdays = _weekdays(panel["day"])
    cells = panel["code"].astype(np.int32) * 7 + weekdays
    size = 7 * len(panel.names)
    rows = np.bincount(cells[continues | unchanged], minlength=size).reshape(-1, 7)
    still = np.bincount(cells[unchanged], minlength=size).reshape(-1, 7)
    rests = (still >= 0.9 * rows) & (rows > 0)
    filled_back = rests[:, MONDAY] & rests[:, SUNDAY] & ~rests[:, SATURDAY]  # a Saturday has Monday's price
    rests[:, :FRIDAY] = False
    rests[:, FRIDAY] &= (rows[:, SUNDAY] > 0) & ~rests[:, SUNDAY]
    carried = rests.ravel()[cells] & (unchanged | ~continues)
    return np.asarray(carried | (filled_back[panel["code"]] & (weekdays == SATURDAY) & (panel.main != "return")))


def _check_week(panel: Panel) -> None:
    counts = np.bincount(_weekdays(_calendar(panel)), minlength=7)
    is_usual = counts >= max(3, counts.max() / 2)
    remarks = panel.table.remarks
    if is_usual[SATURDAY] and is_usual[SUNDAY]:
        remarks.warn("calendar", "it has moves on weekends, which count as days. Check `scenarios.days_per_year`")
    elif is_usual[SUNDAY] and not is_usual[FRIDAY]:
        remarks.warn("calendar", "its weeks run from Sunday to Thursday. Outside the Middle East they are a day early")
    elif is_usual[SATURDAY] and not is_usual[MONDAY]:
        remarks.warn("calendar", "its weeks run from Tuesday to Saturday, so its dates may be a day late")


def _to_month_ends(panel: Panel) -> None:
    dates = panel["day"].astype("datetime64[D]")
    panel.leave_out(in_unfinished_month(dates), "the last month is not finished", "info")
    ends = month_ends(panel["day"].astype("datetime64[D]")).astype(np.int32)
    earlier = np.append(panel.continues[1:] & (ends[1:] == ends[:-1]), False)
    values = panel[panel.main]
    conflicts = earlier & np.append(values[1:] != values[:-1], False)
    # The rows that would be left out may hold a dividend or a split.
    has_events = bool({"dividend", "split"} & set(panel.columns)) and not is_adjusted(panel.table)
    can_choose = panel.main != "return" and "return" not in panel.columns and not has_events
    if conflicts.any() and not (can_choose and panel.table.reading.frequency):
        cause = (
            f"it is monthly, but {conflicts.sum():,} rows have another value later in their month: "
            f"{listing(map(panel.show, np.flatnonzero(conflicts)[:20]), 20)}. Keep one row a month"
        )
        if can_choose:
            raise Refusal(f'{cause}, or set `frequency` to "monthly" to use the last', frequency="monthly")
        raise InputError(cause)
    panel.columns["day"] = ends
    panel.leave_out(earlier, "not the last row of their month", "info")

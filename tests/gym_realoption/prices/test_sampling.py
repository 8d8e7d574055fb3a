import numpy as np
import pytest

from gym_realoption.prices.sampling import sampled, within
from gym_realoption.prices.series import PriceSeries

# Every twelve hours, across the start of 1970, from which dates are counted.
DATES = np.datetime64("1969-09-01T00") + 12 * np.arange(500).astype("timedelta64[h]")
SERIES = PriceSeries(DATES, np.arange(500.0), np.arange(500), "Price", "year/month/day", 0)


@pytest.mark.parametrize(
    ("frequency", "ends"),
    [
        ("daily", ["1969-09-01", "1969-09-02"]),
        ("weekly", ["1969-09-07", "1969-09-14"]),
        ("monthly", ["1969-09-30", "1969-10-31"]),
        ("quarterly", ["1969-09-30", "1969-12-31"]),
        ("yearly", ["1969-12-31", "1970-05-08"]),
    ],
)
def test_the_last_price_of_each_period_is_kept(frequency, ends):
    kept = sampled(SERIES, frequency)
    assert kept.dates[:2].astype(str).tolist() == [f"{day}T12" for day in ends]
    assert kept.prices[-1] == 499
    assert kept.prices.tolist() == kept.lines.tolist()


@pytest.mark.parametrize(
    ("first", "last", "ends"),
    [
        (None, "1969", ["1969-09-01T00", "1969-12-31T12"]),
        ("1970", "1970-02", ["1970-01-01T00", "1970-02-28T12"]),
        ("1970-01-05", "1970-01-05", ["1970-01-05T00", "1970-01-05T12"]),
    ],
)
def test_a_window_holds_both_of_its_ends_whole(first, last, ends):
    assert within(SERIES, first, last, 2).dates[[0, -1]].astype(str).tolist() == ends


def test_a_mean_is_dated_on_its_last_day_and_a_stub_at_an_end_is_left_out():
    means = sampled(SERIES, "monthly-mean")
    # September has the prices 0 to 59, and October the next 62. May has 8 days.
    assert means.prices[:2] == pytest.approx([29.5, 90.5])
    assert means.dates[[0, -1]].astype(str).tolist() == ["1969-09-30", "1970-04-30"]
    assert "left out 1 month at the ends" in means.describe()

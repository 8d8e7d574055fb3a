"""What a workbook stores differently from what it shows."""

from datetime import datetime

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from gym_realoption.prices.reader import read_prices, read_rows, read_scenario_table

HOURS = np.datetime64("2023-03-15T00:00:00") + np.arange(49) * np.timedelta64(1, "h")


@pytest.fixture
def saved(tmp_path):
    def save(rows, formats="", merged=(), epoch=None):
        book = openpyxl.Workbook()
        book.epoch = epoch or book.epoch
        for row in rows:
            book.active.append(row)
        for column, form in zip(book.active.columns, formats.split(","), strict=False):
            for cell in column[1:]:
                cell.number_format = form or cell.number_format
        for cells in merged:
            book.active.merge_cells(cells)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def test_hours_that_drift_are_rounded(saved):
    rows = [[45000 + i * (1 / 24 - 1e-9), i + 0.5] for i in range(48)]
    found = read_rows(saved([["Time", "Price"], *rows], "yyyy-mm-dd hh:mm"))
    np.testing.assert_array_equal(found.times, HOURS[:48])
    np.testing.assert_array_equal(found.days, HOURS[:48].astype("datetime64[D]"))


@pytest.mark.parametrize("first", [0, 1])
def test_times_of_day_are_filled_down_past_midnight(saved, first):
    rows = [[45000 + i // 24, (i + first) * (1 / 24 - 1e-9), i + 0.5] for i in range(48)]
    series = read_prices(saved([["Date", "Time", "Price"], *rows], "yyyy-mm-dd,hh:mm"))
    np.testing.assert_array_equal(series.dates, HOURS[first : first + 48])


def test_day_numbers_count_from_the_workbooks_own_year(saved):
    rows = [["Date", "Price"], *([43538 + i, 43538] for i in range(3))]
    series = read_prices(saved(rows, epoch=CALENDAR_MAC_1904))
    assert (str(series.dates[0]), series.prices[0]) == ("2023-03-15", 43538)


def test_a_merged_cell_holds_for_each_of_its_rows(saved):
    rows = [[datetime(2023, 3, 15 + i // 24), "North", i % 24, i + 0.5] for i in range(48)]
    file = saved([["Date", "Hub", "Hour", "Price"], *rows], merged=["A2:A25", "A26:A49", "B2:B49"])
    np.testing.assert_array_equal(read_prices(file, where="Hub=North").dates, HOURS[:48])


@pytest.mark.parametrize(
    ("row", "cell"),
    [(["2023-03-17", "=B2+1"], "B4"), (["=A3+1", 7.5], "A4"), (["=A3+1", "=B3"], "A4")],
)
def test_a_formula_with_no_saved_value_is_named(saved, row, cell):
    file = saved([["Date", "WTI"], ["2023-03-15", 5.5], ["2023-03-16", 6.5], row])
    with pytest.raises(ValueError, match=f"cell {cell} has no saved value. Open the workbook"):
        read_prices(file)


def test_formulas_matter_only_where_they_are_read(saved):
    rows = [[f"2023-03-1{day}", day + 0.5, "=1+1"] for day in range(3)]
    assert read_prices(saved([["Date", "Price", "Twice"], *rows])).prices.size == 3
    with pytest.raises(ValueError, match="cell B1 has no saved value"):
        read_scenario_table(saved([[50, "=A1+1"]] * 40), [0, 1])

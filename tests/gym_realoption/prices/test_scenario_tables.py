"""Tables of scenarios give their paths in every usual layout, and question what does not fit."""

from datetime import datetime

import numpy as np
import openpyxl
import pytest

from gym_realoption.prices.reader import read_scenario_table

YEARLY = [0, 1, 2, 3, 4]
_RETURNS = np.random.default_rng(0).normal(0.0, 0.2, size=(40, 4))
PATHS = np.c_[np.full(40, 55.0), (55 * np.exp(_RETURNS.cumsum(axis=1))).round(2)]
MONTH_ENDS = ["10/31/26", "11/30/26", "12/31/26", "1/31/27", "2/28/27"]
MONTHLY = np.arange(5) / 12


@pytest.fixture
def read(file_of):
    def read_rows(rows, dates=YEARLY, *columns, **options):
        lines = (",".join(map(str, row)) for row in rows)
        return read_scenario_table(file_of(*lines), dates, columns, **options)

    return read_rows


def turned(rows):
    return list(zip(*rows, strict=True))


def named(corner, labels, name="Sim {}", paths=PATHS):
    return [[corner, *labels], *([name.format(i), *path] for i, path in enumerate(paths, 1))]


def long(header, labels=YEARLY, cells=lambda i, label, price: [i, label, price]):
    rows = [
        cells(i, *pair) for i, path in enumerate(PATHS) for pair in zip(labels, path, strict=True)
    ]
    return [header.split(","), *rows]


def assert_paths(table, paths=PATHS):
    np.testing.assert_array_equal(table.paths, paths[..., None])
    assert table.doubts == ()


@pytest.mark.parametrize(
    ("labels", "dates"),
    [
        (MONTH_ENDS, MONTHLY),
        (["01/11/26", "01/12/26", "01/01/27", "01/02/27", "01/03/27"], MONTHLY),
        (["11/01/26", "12/01/26", "01/01/27", "02/01/27", "03/01/27"], MONTHLY),
        (["Nov-26", "Dec-26", "Jan-27", "Feb-27", "Mar-27"], MONTHLY),
        (["Q3 26", "Q4 26", "Q1 27", "Q2 27", "Q3 27"], MONTHLY * 3),
        (["Oil price 3Q26", "Oil price 4Q26", *(f"Oil price {q}Q27" for q in "123")], MONTHLY * 3),
        (["H2-26", "H1-27", "H2-27", "H1-28", "H2-28"], MONTHLY * 6),
        (["Cal-98", "Cal-99", "Cal-00", "Cal-01", "Cal-02"], YEARLY),
        (["Cal-45", "Cal-55", "Cal-65", "Cal-75", "Cal-85"], MONTHLY * 120),
        (["3M", "6M", "1Y", "18M", "2Y"], [0.25, 0.5, 1, 1.5, 2]),
        (["2026A", "2027B", "2028E", "2029E", "2030F"], YEARLY),
        ([2026, 2030, 2035, 2040, 2050], [0, 4, 9, 14, 24]),
        ([46326, 46356, 46387, 46418, 46446], MONTHLY),
        ([202611, 202612, 202701, 202702, 202703], MONTHLY),
        ([20261031, 20261130, 20261231, 20270131, 20270228], MONTHLY),
        (["11.2026", "12.2026", "01.2027", "02.2027", "03.2027"], MONTHLY),
        ([0, 30, 90, 180, 365], [0, 1 / 12, 0.25, 0.5, 1]),
    ],
)
def test_dates_are_read_in_every_layout_and_order(read, labels, dates):
    backwards = named("path", labels[::-1], paths=PATHS[:, ::-1])
    header, *rows = long("path,date,price", labels)
    for table in (
        [labels, *PATHS],
        turned([labels, *PATHS]),
        backwards,
        turned(backwards),
        [header, *sorted(rows, key=lambda row: str(row[1])[::-1])],
    ):
        assert_paths(read(table, dates))


@pytest.mark.parametrize(
    "labels",
    [
        ["Jan 31", "Feb 28", "Mar 31", "Apr 30", "May 31"],
        ["t-4", "t-3", "t-2", "t-1", "t-0"],
        ["W51 26", "W52 26", "W1 27", "W2 27", "W3 27"],
        ["Q3 FY26", "Q4 FY26", "Q1 FY27", "Q2 FY27", "Q3 FY27"],
        ["Today", 2027, 2028, 2029, 2030],
        ["Wk 51", "Wk 52", "Wk 1", "Wk 2", "Wk 3"],
        ["22:00", "23:00", "00:00", "01:00", "02:00"],
        [11, 12, 1, 2, 3],
        [98, 99, "00", "01", "02"],
    ],
)
def test_labels_that_are_no_dates_keep_their_order(read, labels):
    assert_paths(read([labels, *PATHS]))


def test_years_with_a_separator_of_thousands_are_a_header(read):
    for mark in (" ", ","):
        assert_paths(read([[f'"2{mark}0{year}"' for year in range(26, 31)], *PATHS]))


def test_columns_of_paths_may_have_dates_and_remarks_anywhere(read):
    dates, *paths = named("Date", MONTH_ENDS)
    table = read(turned([*paths, dates, ["Checked by", "Ann", "", "", "", "Bo"]]), MONTHLY)
    assert_paths(table)
    assert "passed over 'Checked by'" in table.describe()
    parts = [["Year", 2026, 2026, 2026, 2027, 2027], ["Month", 10, 11, 12, 1, 2]]
    header, *rows = turned([*parts, *paths])
    assert_paths(read([header, *rows[::-1]], MONTHLY))


def test_equal_weights_change_nothing(read):
    header, *rows = named("path", YEARLY)
    assert_paths(read([[*header, "Probability"], *([*row, 0.025] for row in rows)]))
    assert_paths(read(long("path,t,weight,price", cells=lambda i, t, x: [i, t, 1, x])))


@pytest.mark.parametrize(
    "rows",
    [
        PATHS,
        named("", range(5), "{}"),
        named("Year", range(2026, 2031), "{}"),
        named("name", range(2026, 2031), "Case {}"),
        named("name", range(2026, 2031), "#{}"),
        named("Nr.", ["t0", "t1", "t2", "t3", "t4"], "10{:02}"),
        [["Step", *range(5)], *named("Year", range(2026, 2031))],
    ],
)
def test_paths_may_be_in_rows_or_in_columns(read, rows):
    assert_paths(across := read(rows))
    assert_paths(down := read([["Oil scenarios"], [], *turned(rows), ["Source: our model"]]))
    assert "a row for each path" in across.describe()
    assert "40 paths of 5 dates, with a column for each path" in down.describe()


def test_a_square_table_is_told_by_its_shared_start_or_questioned(read):
    paths = np.random.default_rng(1).uniform(10, 20, size=(40, 40)).round(2)
    assert "square" in read(paths, range(40)).doubts[0]
    assert "square" in read([range(1, 41), *paths], range(40)).doubts[0]
    paths[:, 0] = 2030.0
    assert_paths(read(paths, range(40)), paths)
    assert_paths(read(paths.T, range(40)), paths)


def test_a_first_path_that_rises_is_no_header(read):
    paths = np.r_[[[55, 60, 65, 70, 75]], PATHS]
    assert_paths(read(paths), paths)
    paths = np.r_[[YEARLY], PATHS[1:]]
    assert_paths(read(named("", YEARLY, paths=paths)[1:]), paths)
    walks = np.array([[0, 1, 2], [0, -1, 0]] * 20)
    assert_paths(read([[0, 1, 2], *walks[::-1]], [0, 1, 2]), walks[::-1])


def test_whole_prices_that_may_be_years_are_questioned(read):
    gold = np.random.default_rng(2).integers(1900, 2150, size=(40, 5))
    gold[0] = [2026, 2030, 2031, 2040, 2090]
    table = read(gold)
    assert len(table.paths) == 40
    assert "on line 1 may be dates" in table.doubts[0]


@pytest.mark.parametrize(
    "rows",
    [
        named("path", MONTH_ENDS),
        turned(named("date", MONTH_ENDS)),
        long("path,date,price", MONTH_ENDS),
        long("path,month,price", range(5)),
        [[2026, 2030, 2035, 2040, 2050], *PATHS],
    ],
)
def test_dates_that_do_not_fit_the_problem_are_questioned(read, rows):
    table = read(rows)
    np.testing.assert_array_equal(table.paths[..., 0], PATHS)
    assert "is taken to be 4 years after it" in table.doubts[0]


def test_trading_days_fit_a_year_of_252(read):
    days = ["2026-12-03", "2026-12-04", "2026-12-07", "2026-12-08", "2026-12-09"]
    assert_paths(read([days, *PATHS], np.arange(5) / 252))


@pytest.mark.parametrize(
    "rows",
    [
        long("name,t,oil", cells=lambda i, t, price: [f"case {i}", t, price]),
        long("Datum,Pfad,Preis", range(2026, 2031), lambda i, t, price: [f"1.1.{t}", i, price]),
        long(
            "date,path,for,price",
            range(2026, 2031),
            lambda i, t, x: ["2026-01-01", i, f"1.1.{t}", x],
        ),
        long("path,year,price,unit", cells=lambda i, t, price: [i, t, f"${price}", "USD"]),
        long("path,t,price", cells=lambda i, t, price: ["" if t else i, t, price]),
        long("path,t,price", cells=lambda i, t, price: [i, float(t) if i % 2 else t, price]),
    ],
)
def test_long_tables(read, rows):
    assert_paths(read(rows))


def test_a_date_may_be_split_into_year_and_month(read):
    rows = long(
        "path,year,month,price", range(10, 15), lambda i, m, x: [i, 2026 + m // 12, m % 12 + 1, x]
    )
    assert_paths(read(rows, MONTHLY))


def test_a_deflator_is_no_price(read):
    rows = long("path,date,deflator,Price", cells=lambda i, t, price: [i, t, 0.95**t, price])
    table = read(rows)
    np.testing.assert_array_equal(table.paths, PATHS[..., None])
    assert "the price is 'Price'; passed over 'deflator'" in table.describe()
    assert "'deflator' is no price and was left out" in table.doubts[0]
    chosen = read(rows, YEARLY, "price", "3")
    assert (chosen.paths[0, 1].tolist(), chosen.doubts) == ([PATHS[0, 1], 0.95], ())
    rows[0][2] = "demand"
    assert "first entry is 'demand', and not 'Price'" in read(rows).doubts[0]
    rows[0][2:] = "CPI", "Brent"
    assert "'CPI', which is the same on every path" in read(rows).doubts[0]


def test_a_workbook_gives_its_sheet_of_paths(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Inputs"], ["Start", 55], ["Volatility", 0.2], ["Paths", 40]):
        book.active.append(row)
    sheet = book.create_sheet("Paths")
    sheet.append(["Oil scenarios"])
    for row in turned(named("Date", [datetime(year, 12, 31) for year in range(2026, 2031)])):
        sheet.append([None, *row])
    book.save(file := tmp_path / "book.xlsx")
    assert_paths(table := read_scenario_table(file, YEARLY))
    assert "the sheet is 'Paths'" in table.describe()
    book.copy_worksheet(sheet)
    book.save(file)
    with pytest.raises(ValueError, match=r"several sheets hold scenarios\. Pass --sheet"):
        read_scenario_table(file, YEARLY)
    assert_paths(read_scenario_table(file, YEARLY, sheet="paths copy"))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (turned(named("date", MONTH_ENDS))[:-1], "in columns, have 4 rows, and the problem 5"),
        (turned([*named("t", YEARLY), ["Mean", *YEARLY]]), "'Mean' looks like a summary.*swapped"),
        ([*named("path", YEARLY), ["Gas"], *named("path", YEARLY)], "line 42, .*'Gas', interrupts"),
        (
            [[i // 2, ["oil", "gas"][i % 2], *path] for i, path in enumerate(PATHS)],
            "5 dates|2 rows",
        ),
        ([*PATHS, [55, 1, 234.5, 60, 60, 60]], "line 41 has 6 cells"),
        ([*PATHS, ["#N/A", 60, 60, 60, 60]], "'#N/A' on line 41"),
        ([MONTH_ENDS, ["", 60.5, 61.5, 60, 60], *PATHS], "value .. on line 2"),
        (long("path,t,price", [0, 1, 2, 3, 3]), "has 4 dates"),
    ],
)
def test_faults_are_named(read, rows, message):
    with pytest.raises(ValueError, match=message):
        read(rows)


def test_a_table_that_cannot_fit_is_refused_from_its_first_rows(read):
    # The line at the end is unreadable, and would be refused first if it were reached.
    with pytest.raises(ValueError, match="a row has 1 value, and the problem 5 dates"):
        read([[55.5]] * 2000 + [["1" * 200_000]])


def test_a_header_may_lack_the_corner_as_r_writes_it(read):
    header, *rows = named("", [f"V{i}" for i in range(1, 6)], "{}")
    assert_paths(read([header[1:], *rows]))

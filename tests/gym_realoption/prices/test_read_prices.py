"""The price reader gives the right values for each ordinary form, and refuses what is unclear."""

import logging
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pytest

from gym_realoption.prices.reader import read_prices

DAYS = ["2023-01-03", "2023-01-04", "2023-01-13"]
PRICES = [76.87, 72.82, 1073.6]
CLEAN = "Date,Price\n2023-01-03,76.87\n2023-01-04,72.82\n2023-01-13,1073.6\n"


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        path = tmp_path / "prices.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_prices(path, **options)

    return read_content


def table(dates=DAYS, prices=PRICES, header="Date;Price", row="{};{}"):
    return "\n".join([header, *map(row.format, dates, prices)]) + "\n"


def dates_of(series):
    return series.dates.astype(str).tolist()


def assert_clean(series):
    assert dates_of(series) == DAYS
    assert series.prices.tolist() == PRICES


def test_a_clean_file_is_described_and_logged(read, caplog, capsys):
    with caplog.at_level(logging.INFO):
        series = read(CLEAN)
    assert_clean(series)
    assert series.lines.tolist() == [2, 3, 4]
    assert series.years.tolist() == [0, 1 / 365.25, 10 / 365.25]
    assert series.describe() == (
        "Read 3 prices from 2023-01-03 to 2023-01-13 in column 'Price', "
        "with dates as year/month/day; 0 rows skipped."
    )
    assert caplog.messages == [series.describe()]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("DATE\tPRICE", "{}\t{}", "PRICE"),
        ("date | wti", "{} | {}", "wti"),
        ('"Date", "Price"', '"{}", "{}"', "Price"),
        ("Price,Date", "{1},{0}", "Price"),
        ("", "{},{}", "column 2"),
        (",0", "{},{}", "0"),
        ("Date,Price", "{},{},", "Price"),
        ("Date,Price", "{},{},checked", "Price"),
        ("Date,Price,Note", '{},{},"two\nlines"', "Price"),
        ("sep=;\nDate;WTI", "{};{}\n;\n  ", "WTI"),
        ("Oil, daily\n2024-01-05\nRows,3\nExported,2024-01-05\n\nDay,WTI", "{},{}", "WTI"),
        ("Series,Series\nDate,WTI\n,USD", "{},{}", "WTI"),
        ("Date,Open,High,Low,Close,Adj Close,Volume", "{},1,2,3,{},5,6", "Close"),
        ("Date,Price,Open,Vol.,Change %", "{},{},1,301.2K,0.1%", "Price"),
        ("Price,Close,Open\nTicker,CL=F,CL=F\nDate,,", "{},{},1", "Close"),
        ("Date,Open,Close (USD)", "{},1,{}", "Close (USD)"),
        ("Date,X.Open,X.Close,X.Volume", "{},1,{},2", "X.Close"),
        ("Year,Date,Name,WTI", "2023,{},oil,{}", "WTI"),
        ("Date,Start of load,WTI", "{0},2024-06-20 10:{0[8]}{0[9]},{1}", "WTI"),
        ("Expiry,Date,Settle", "2024-06-20,{},{}", "Settle"),
    ],
)
def test_layouts(read, header, row, column):
    series = read(table(header=header, row=row))
    assert_clean(series)
    assert (series.column, series.skipped) == (column, 0)


def test_a_column_of_row_numbers_is_not_a_candidate(read):
    assert_clean(read(table([f"{i};{day}" for i, day in enumerate(DAYS)], header=";Date;WTI")))


@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_newest_first_keeps_each_line_number(read, end):
    series = read(table(DAYS[::-1], PRICES[::-1], row="\n{};{}").replace("\n", end))
    assert_clean(series)
    assert series.lines.tolist() == [7, 5, 3]


@pytest.mark.parametrize(
    ("encoding", "note"),
    [
        ("utf-8-sig", ""),
        ("utf-16", "UTF-16"),
        ("utf-16-le", "UTF-16"),
        ("utf-16-be", "UTF-16"),
        ("utf-32", "UTF-32"),
        ("cp1252", "Windows-1252"),
    ],
)
def test_encodings(read, encoding, note):
    series = read(table(header="Datum;Rohöl").encode(encoding))
    assert_clean(series)
    assert series.column == "Rohöl"
    assert note in series.describe()


def test_a_named_encoding(read):
    assert read(table(header="Date;Нефть").encode("cp1251"), encoding="cp1251").column == "Нефть"


@pytest.mark.parametrize(
    ("pattern", "order"),
    [
        ("%m/%d/%Y", "month/day/year"),
        ("%d.%m.%Y", "day/month/year"),
        ("%Y/%m/%d", "year/month/day"),
        ("%Y%m%d", "year/month/day"),
        ("%Y年%m月%d日", "year/month/day"),
        ("%b %d, %Y", "month/day/year"),
        ("%A, %d %B %Y", "day/month/year"),
        ("%d janv. %Y", "day/month/year"),
        ("%d-%b-%y", "day/month/year"),
        ("%Y-%m-%dT16:00:00.000Z", "year/month/day"),
        ("%Y-%m-%d 23:00:00-05:00", "year/month/day"),
        ("%m/%d/%Y 4:00 PM", "month/day/year"),
    ],
)
def test_date_forms(read, pattern, order):
    series = read(table([datetime.fromisoformat(day).strftime(pattern) for day in DAYS]))
    assert_clean(series)
    assert series.date_order == order
    assert order in series.describe()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("2022-12 2023-01 2023-02", "2022-12-01 2023-01-01 2023-02-01"),
        ("Dec-99 Jan-00 Feb-00", "1999-12-01 2000-01-01 2000-02-01"),
        ("12.2022 01.2023 02.2023", "2022-12-01 2023-01-01 2023-02-01"),
        ("2022Q4 2023-Q1 Q2/2023", "2022-10-01 2023-01-01 2023-04-01"),
        ("1950 1951 1952", "1950-01-01 1951-01-01 1952-01-01"),
        ("44929 44930 44939", " ".join(DAYS)),
        ("1672704000 1672790400 1673568000000", " ".join(DAYS)),
        ("30/01/23 31/01/23 01/02/23", "2023-01-30 2023-01-31 2023-02-01"),
        ("23-01-30 23-01-31 23-02-01", "2023-01-30 2023-01-31 2023-02-01"),
    ],
)
def test_periods_numbers_and_short_years(read, cells, expected):
    assert dates_of(read(table(cells.split()))) == expected.split()


def test_a_date_in_several_columns(read):
    assert_clean(read(table([d.replace("-", ";") for d in DAYS], header="Year;Month;Day;WTI")))
    years = table([2021, 2022, 2023], header="Year;Period;WTI", row="{};Annual;{}")
    assert dates_of(read(years)) == ["2021-01-01", "2022-01-01", "2023-01-01"]
    times = ["12:30 AM", "12:30 PM", "1:30 PM"]
    series = read(table(times, header="Date;Time;WTI", row="2023-01-03;{};{}"))
    assert dates_of(series) == [f"2023-01-03T{hour}:30:00" for hour in ("00", "12", "13")]


def test_times_across_a_clock_change_are_put_in_utc(read):
    series = read(table(["01:30-04:00", "01:00-05:00", "01:30-05:00"], row="2023-11-05 {};{}"))
    assert dates_of(series) == [f"2023-11-05T{time}:00" for time in ("05:30", "06:00", "06:30")]
    assert series.years[-1] == pytest.approx(1 / 24 / 365.25)
    assert "UTC" in series.describe()


def test_day_and_month_that_cannot_be_told_apart(read):
    content = table(["01/01/2023", "01/02/2023", "01/03/2023"])
    with pytest.raises(ValueError, match=r"line 3 .* --date-order dmy or --date-order mdy"):
        read(content)
    assert dates_of(read(content, date_order="dmy"))[-1] == "2023-03-01"
    assert dates_of(read(content, date_order="mdy"))[-1] == "2023-01-03"


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["76,87", "72,82", "1.073,6"], PRICES),
        (["76,87 €", "72,82 €", "1\u202f073,60 €"], PRICES),
        (["$76.87", "72.82", "$ 1,073.60"], PRICES),
        (["CHF 76.87", "CHF 72.82", "CHF 1'073.60"], PRICES),
        (["76.87 USD/bbl", "72.82 USD/bbl", "1073.6 USD/bbl"], PRICES),
        (["7.687E+01", "+72.82", "1.0736e3"], PRICES),
        (["($1.50)", "\u22122.5", "-$3"], [-1.5, -2.5, -3]),
        (["1,234", "1,234,567", "1,23,456"], [1234, 1234567, 123456]),
        (["1,234", "0,987", "1,2"], [1.234, 0.987, 1.2]),
    ],
)
def test_number_forms(read, cells, expected):
    assert read(table(prices=cells)).prices.tolist() == expected


@pytest.mark.parametrize(
    ("row", "fraction", "thousands"),
    [
        ("{};{},234", "comma", "point"),
        ('{},"{},234"', "comma", "point"),
        ("{};{}.234", "point", "comma"),
    ],
)
def test_an_ambiguous_mark_needs_the_flag(read, row, fraction, thousands):
    content = table(prices=[1, 2, 3], header="", row=row)
    with pytest.raises(ValueError, match=r"line 2 .* --decimal point or --decimal comma"):
        read(content)
    assert read(content, decimal=fraction).prices[0] == 1.234
    assert read(content, decimal=thousands).prices[0] == 1234


def test_three_decimals_in_a_comma_separated_file_are_decimals(read):
    series = read(table(prices=[1, 2, 3], header="Date,Price", row="{},{}.234"))
    assert series.prices.tolist() == [1.234, 2.234, 3.234]


def test_skipped_rows_are_counted_and_named(read):
    series = read(CLEAN + "2023-01-16,.\n2023-01-17,\n\n2023-01-18,NaN\n,5\nAverage 2023,70\n")
    assert_clean(series)
    assert series.skipped == 5
    assert "5 rows skipped. No price on lines 5, 6, 8; no date on lines 9, 10" in series.describe()


def test_several_price_columns(read):
    content = table(header="Date;WTI;Brent", row="{};1;{}")
    with pytest.raises(ValueError, match=r"several columns .* 'WTI', 'Brent'\. Pass --column"):
        read(content)
    assert_clean(read(content, column=" brent"))
    assert_clean(read(content, column="3"))


def test_a_series_that_starts_late_is_still_a_candidate(read):
    days = np.datetime64("2020-01-01") + np.arange(600).astype("timedelta64[D]")
    with pytest.raises(ValueError, match="several columns"):
        read(table(days, ["1.5;"] * 599 + ["1.5;2.5"], header="Date;WTI;Brent"))


def test_tickers_tell_repeated_names_apart(read):
    content = table(header="Price;Close;Close\nTicker;BZ=F;CL=F\nDate;;", row="{};1;{}")
    with pytest.raises(ValueError, match="'Close BZ=F', 'Close CL=F'"):
        read(content)
    assert_clean(read(content, column="Close CL=F"))


def test_several_date_columns(read):
    content = table(header="From;To;Price", row="2022-01-01;{};{}")
    with pytest.raises(ValueError, match=r"'From', 'To'\. Pass --date-column"):
        read(content)
    assert_clean(read(content, date_column="to"))


def test_identical_duplicates_are_merged(read):
    series = read(CLEAN + "2023-01-03,76.870\n")
    assert_clean(series)
    assert "erged 1 row" in series.describe()


@pytest.mark.parametrize(
    ("rule", "price", "line"), [("first", 1, 5), ("last", 2, 7), ("mean", 3, 5)]
)
def test_conflicting_duplicates(read, rule, price, line):
    content = CLEAN + "2023-01-02,1\n2023-01-02,6\n2023-01-02,2\n"
    with pytest.raises(ValueError, match=r"2023-01-02 .* line 5 .* line 6\. Pass --duplicates"):
        read(content)
    series = read(content, duplicates=rule)
    assert series.prices.tolist() == pytest.approx([price, *PRICES])
    assert series.lines.tolist() == [line, 2, 3, 4]


def test_prices_at_or_below_zero(read):
    series = read(CLEAN + "2020-04-20,-36.98\n2020-04-21,0\n")
    assert series.prices[:2].tolist() == [-36.98, 0]
    with pytest.raises(ValueError, match=r"line 5 \(2020-04-20: -36.98\).*--drop-nonpositive"):
        series.require_positive()
    positive = series.drop_nonpositive()
    positive.require_positive()
    assert_clean(positive)
    assert positive.lines.tolist() == [2, 3, 4]
    assert "Dropped 2 prices" in positive.describe()
    with pytest.raises(ValueError, match=r"Too few prices.* leaves 2"):
        read(table(prices=[1, 2, 0])).drop_nonpositive()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2023-01-16,about 70", "'about 70' on line 5 is not a finite number"),
        ("2023-01-16,inf", "'inf' on line 5 is not a finite number"),
        ("2023-01-16,1e999", "'1e999' on line 5 is not a finite number"),
        ("2023-01-16,1.2K", "'1.2K' on line 5 is not a finite number"),
        ("2023-01-16,70 est", "line 5 differ in their unit"),
        ("2023-01-16,$70\n2023-01-17,€70", "line 6 differ in their unit"),
        ('2023-01-16,"70,5"', "line 5 has a decimal comma"),
        ("2023-01-16,1,070.5", "line 5 has 3 cells but the header has 2"),
        ("2023-02-30,70", "'2023-02-30' on line 5 does not exist"),
        ("2023-01-1O,70", "'2023-01-1O' on line 5 cannot be read"),
        ("2023-02,70", "'2023-02' on line 5 is less precise"),
        ("16/01/2023,70\n01/17/2023,70", "No order fits every row"),
        ('"2023-01-16,70\n2023-01-17,70', "line 5 has a quotation mark that is not closed"),
    ],
)
def test_a_faulty_row_is_named(read, line, message):
    with pytest.raises(ValueError, match=message):
        read(CLEAN + line + "\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("Date,Price\n", "too few rows"),
        (table(DAYS[:2]), "too few rows.* 2 dated prices.*--column"),
        (table(DAYS[:1] * 3, [1, 1, 1]), "too few rows.* 1 dated price "),
        (table(["2023-O1-02", *DAYS], [1, *PRICES], header=""), "line 2 cannot be read"),
        (table(header="Date;Open;Close", row="{};{};"), "too few rows: column 'Close'"),
        (table(header="Date;Volume"), "no column of prices"),
        (table(prices=["76,87"] * 3, header="Date,Price", row="{},{}"), "line 2 has 3 cells"),
        (bytes(range(256)), "binary data"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old-format"),
        (b"PK\x03\x04 cut short", "damaged"),
        ("<!DOCTYPE html><html>", "web page"),
        pytest.param("\n" * 100_000, "empty", id="blank lines"),
        pytest.param("1" * 1_000_001, "line 1 has over", id="long line"),
        pytest.param("1," * 20_000, "line 1 has over", id="many columns"),
    ],
)
def test_an_unusable_file(read, content, message):
    with pytest.raises(ValueError, match=rf"prices\.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("column", "Brent"),
        ("column", "Date"),
        ("date_column", "When"),
        ("date_column", "Price"),
        ("date_order", "ydm"),
        ("decimal", "dot"),
        ("decimal", "comma"),
        ("duplicates", "max"),
        ("sheet", "Data"),
        ("encoding", "klingon"),
        ("encoding", "utf-32"),
    ],
)
def test_a_wrong_option_is_named(read, option, value):
    with pytest.raises(ValueError, match="--" + option.replace("_", "-")):
        read(CLEAN, **{option: value})


def test_paths_that_cannot_be_read(tmp_path):
    path = tmp_path / "prices.csv"
    with pytest.raises(FileNotFoundError, match="Check the path"):
        read_prices(path)
    with pytest.raises(ValueError, match="directory"):
        read_prices(tmp_path)
    with path.open("wb") as file:
        file.truncate(50_000_001)
    with pytest.raises(ValueError, match="50 MB"):
        read_prices(path)


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "prices.xlsx")
    return tmp_path / "prices.xlsx"


def sheet_rows(prices=PRICES):
    return [[], ["Date", "WTI"], *zip(map(datetime.fromisoformat, DAYS), prices, strict=True)]


def test_the_one_sheet_with_prices_is_taken(tmp_path):
    cover = [["Latest", datetime(2023, 1, 13), 1]]
    series = read_prices(workbook(tmp_path, Contents=cover, Data=sheet_rows()))
    assert_clean(series)
    assert series.lines.tolist() == [3, 4, 5]
    assert "sheet is 'Data'" in series.describe()


def test_several_sheets_with_prices(tmp_path):
    path = workbook(tmp_path, Gas=sheet_rows([1.234, 2.345, 3.456]), Oil=sheet_rows())
    with pytest.raises(ValueError, match=r"several sheets.* --sheet with one of 'Gas', 'Oil'"):
        read_prices(path)
    with pytest.raises(ValueError, match="no sheet 'Coal'"):
        read_prices(path, sheet="Coal")
    assert_clean(read_prices(path, sheet="oil"))
    assert read_prices(path, sheet="Gas").prices.tolist() == [1.234, 2.345, 3.456]


def test_text_cells_beside_stored_numbers(tmp_path):
    assert_clean(read_prices(workbook(tmp_path, Data=sheet_rows([76.87, "72,82", 1073.6]))))


def test_a_workbook_that_unpacks_to_too_much(tmp_path):
    path = workbook(tmp_path, Data=sheet_rows())
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("padding", "")
        archive.getinfo("padding").file_size = 10**9
    with pytest.raises(ValueError, match="unpacks to over 200 MB"):
        read_prices(path)

import numpy as np
import pytest

from gym_realoption.problem_files.notice import Notice
from gym_realoption.problem_files.reading import read_problem
from gym_realoption.problem_files.scenarios import scenarios_in
from gym_realoption.problem_files.specification import name_of, problem_of

DATES = [0, 0.5, 2]
PATHS = np.random.default_rng(0).normal(10, 5, size=(40, 3, 2)).round(4)
WIDE = [",".join(map(str, path[:, 0])) for path in PATHS]


def wide(header=None, label=""):
    return "\n".join([header] * bool(header) + [label.format(i) + r for i, r in enumerate(WIDE)])


def long(header, row="{i},{t},{a},{b}", order=np.arange(120)):  # noqa: B008
    cells = [(i, k, *PATHS[i, k]) for i in range(40) for k in range(3)]
    rows = [row.format(n=3 * i + k, i=i, k=k, t=DATES[k], a=a, b=b) for i, k, a, b in cells]
    return "\n".join([header, *(rows[place] for place in order)])


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "paths.csv").write_text(text, encoding)
    return scenarios_in(tmp_path / "paths.csv", DATES)[0]


@pytest.mark.parametrize(
    "text",
    [
        wide(),
        *map(wide, ("0,0.5,2", "0,1,2", "2026,2027,2028", "t0,t1,t2", "# a,b,c", "Title\na,b,c")),
        *(wide(header, "{},") for header in (None, ",0,1,2", "Scenario,0,0.5,2", "nr,a,b,c")),
        wide("name,0,0.5,2", "run {},"),
        wide("name,0,0.5,2", "run {},").replace("run", "stress", 9),
        wide().replace(",", ";").replace(".", ","),
        wide().replace(",", "  ") + "\n\n",
    ],
)
def test_a_row_for_each_path(tmp_path, text):
    np.testing.assert_array_equal(read(tmp_path, text), PATHS[..., :1])


@pytest.mark.parametrize(
    "text",
    [
        long(""),
        long("path,t,oil,gas"),
        long("Pfad,Zeit,a,b"),
        long("path,step,t,index,€", "{i},{k},{t},{a},{b}"),
        long(",date,scenario_id,a,b", "{n},2026-0{k}-01,s{i},{a},{b}"),
        long("path,t,a,b", order=np.arange(120).reshape(40, 3).T[::-1].ravel()),
    ],
)
def test_a_row_for_each_path_and_date(tmp_path, text):
    np.testing.assert_array_equal(read(tmp_path, text, "utf-16"), PATHS)


@pytest.mark.parametrize(
    "labels",
    [
        ("t2", "t9", "t10"),
        ("t=0.25", "t=0.5", "t=1.0"),
        ("Q3 2025", "Q4 2025", "Q1 2026"),
        ("31/01/2026", "01/02/2026", "01/01/2027"),
        ("1/31/2026", "2/1/2026", "1/1/2027"),
    ],
)
def test_dates_that_come_newest_first_are_put_in_order(tmp_path, labels):
    np.testing.assert_array_equal(read(tmp_path, wide(",".join(labels[::-1]))), PATHS[:, ::-1, :1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (wide("02/01/2026,01/01/2026,01/02/2026"), "Pass --date-order dmy"),
        (long("path,t,a,b", "{i},{t},{a},"), "the column 'b' has no values"),
        ("path,t,a\n1,a,5\n1,b,5\n1,c,5\n2,b,5\n2,a,5\n2,c,5", "in different orders"),
        ("", "no rows of numbers"),
        (wide() + "\n1,2", "line 41 has 2 cells"),
        (wide() + "\n1,nan,2", "'nan' on line 41"),
        ("1,2,n/a\n" + wide(), "'n/a' on line 1"),
        (wide().replace(",", ";") + "\n1;2;1,2", "'1,2' on line 41 has a decimal comma"),
        (wide(label="7.5,"), "a row has 4 values, and the problem 3 dates"),
        (wide("path,0,0.25,0.5", "{},"), "the time 0.5 where the problem has the date 2"),
        (long("path,t,a,b", order=np.arange(119)), "path '39' has 0 rows for the date '2'"),
        (long("path,t,a,b", order=[0, *range(120)]), "path '0' has 2 rows"),
        (long("t,a,b", "{t},{a},{b}"), "a column named path"),
        (long("path,t,a,Probability"), "'Probability' looks like weights"),
        (wide("path,0,0.5,2", "{},") + "\nTotal,1,2,3", "'Total' looks like a summary"),
        (wide("name,0,0.5,2", "run {},") + "\nP90,1,2,3", "'P90' looks like a summary"),
        ("low,1,2,3\nhigh,4,5,6\nMean,2,3,4", "'Mean' looks like a summary"),
        (long("path,t,a,b") + "\navg,0,1,1\navg,0.5,1,1\navg,2,1,1", "'avg' looks like a summary"),
        (wide() + "\n{:.1f},{:.1f},{:.1f}".format(*PATHS[..., 0].sum(0)), "the sum of the others"),
        ('990,"1,020",950\n990,970,"1,100"', "'1,020' on line 1 .* Pass --decimal"),
        ("990;1.020;950\n990;970;1.100", "'1.020' on line 1 .* Pass --decimal"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"paths.csv: .*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "text", ["9;1,020;3,500\n9;7;1,100", "9;1.020;3.500\n9;7.000;1.100", "9,1.020,3.500\n9,7,1.100"]
)
def test_three_decimals_are_not_taken_for_thousands(tmp_path, text):
    assert read(tmp_path, text)[..., 0].tolist() == [[9, 1.02, 3.5], [9, 7, 1.1]]


def test_arrays(tmp_path):
    file = tmp_path / "paths.npy"
    for array, message in (
        (PATHS[:, :2], "lengths disagree"),
        (PATHS.astype(object), "no whole array"),
    ):
        np.save(file, array)
        with pytest.raises(ValueError, match=message):
            scenarios_in(file, DATES)
    np.save(file, PATHS)
    np.testing.assert_array_equal(scenarios_in(file, DATES)[0], PATHS)
    file.write_bytes(file.read_bytes()[:500])
    with pytest.raises(ValueError, match="no whole array"):
        scenarios_in(file, DATES)


def test_a_problem_file_names_its_scenarios_and_notices_a_change(tmp_path):
    np.save(tmp_path / "paths.npy", PATHS)
    text = "rho = 0\ndates = [0, 0.5, 2]\npayoff = 1\n[process]\npaths = 'paths.npy'"
    (tmp_path / "problem.toml").write_text(text)
    specification = read_problem(tmp_path / "problem.toml", {})
    assert len(str(specification)) < 1000
    np.testing.assert_array_equal(problem_of(specification).process.paths, PATHS)
    np.save(tmp_path / "paths.npy", PATHS + 1)
    with pytest.raises(ValueError, match="has changed since"):
        problem_of(specification)


def test_scenarios_take_the_place_of_a_named_problems_process(tmp_path):
    np.save(file := tmp_path / "paths.npy", np.full((40, 10, 3), 7.0))
    specification = read_problem("max-call-5", {}, file)
    assert name_of(specification) is None
    assert problem_of(specification).start_state.tolist() == [7, 7, 7]
    for name, message in ((None, "needs a problem with dates"), ("knock-out-8", "barrier")):
        with pytest.raises(ValueError, match=message):
            read_problem(name, {}, file)


def test_a_table_is_described_and_questioned_and_keeps_its_reading(tmp_path):
    (tmp_path / "paths.csv").write_text(long("path,month,oil,gas", "{i},{k},{a},{b}"))
    text = (
        "rho = 0\ndates = [0, 0.5, 2]\npayoff = 1\n[process]\npaths = 'paths.csv'\ncolumn = 'gas'"
    )
    (file := tmp_path / "problem.toml").write_text(text)
    for reading, entries in (({}, [1]), ({"column": ["gas", "oil"], "sheet": None}, [1, 0])):
        with pytest.warns(UserWarning, match="do not fit|Read 40 paths") as said:
            specification = read_problem(file, {}, None, reading)
        assert [one.category for one in said] == [Notice, UserWarning]
        np.testing.assert_array_equal(problem_of(specification).process.paths, PATHS[..., entries])
    with pytest.raises(ValueError, match="--sheet says how to read a table of scenarios"):
        read_problem("max-call-5", {}, None, {"sheet": "Paths"})


def test_the_page_of_learn_says_how_a_table_was_read(cli, tmp_path):
    (tmp_path / "paths.csv").write_text(wide("10/31/26,11/30/26,12/31/26"))
    text = "x0 = 1\nrho = 0\ndates = [1, 2, 3]\npayoff = 'put'\nstrike = 10"
    (tmp_path / "put.toml").write_text(text)
    code, _, err = cli("learn --problem put.toml --scenarios paths.csv --out out")
    assert code == 0, err
    for said in (err, (tmp_path / "out" / "report.html").read_text()):
        assert "Read 40 paths of 3 dates, with a row for each path" in said
        assert "is taken to be 2 years after it" in said

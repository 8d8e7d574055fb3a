import shutil

import pytest
from known import ROOT

DOCS = ROOT / "docs"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return __import__("publish_results")


@pytest.mark.parametrize("data", sorted(DOCS.glob("results/*.csv")), ids=lambda path: path.stem)
def test_the_manuals_table_is_that_of_its_figures(script, data):
    page = script.page_of(data.stem, DOCS).read_text()
    assert script.with_table(page, data.stem, script.read_cells(data)) == page
    assert f"(img/{data.stem}.png)" in page


def test_a_folder_replaces_its_own_figures_alone(script, tmp_path):
    for folder in ("results", "img"):
        (tmp_path / folder).mkdir()
    (tmp_path / "comparing.md").write_text("a\n<!-- t -->\nold\n<!-- end -->\nb\n")
    (tmp_path / "results" / "t.csv").write_text(
        "problem,optimum,agent,sees,regret_percent,low,high,samples,unit,seeds\n"
        "max-call-2,1,ppo,rewards alone,0.27,0.2,0.3,500000,steps,3\n"
        "max-call-2,1,never,nothing,99,99,99,0,,3\n"
    )
    shutil.copytree(ROOT / "tests" / "samples" / "v2" / "comparison", tmp_path / "run")
    script.publish("t", [tmp_path / "run"], tmp_path)
    cells = script.read_cells(tmp_path / "results" / "t.csv")
    # Held to the end, the call loses a fifth of its value.
    assert 10 < float(cells["max-call-2", "never"]["regret_percent"]) < 35
    page = (tmp_path / "comparing.md").read_text()
    assert ("| ppo | rewards alone | 0.27 |" in page, "old" in page) == (True, False)
    assert (tmp_path / "img" / "t.png").exists()


def test_many_problems_are_summed_up(script):
    cells = {
        (f"p{k}", "lsm"): {"sees": "paths and the contract", "each_seed": f"{k} {k} {k}"}
        for k in (*range(1, 12), 100)
    }
    assert script.table_of(cells).rows == [["lsm", "12", "6.50%", "6.50%", "100%", "p100"]]

"""The `python` blocks of a page run in order; `console` and `toml` blocks go to the commands."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from known import ROOT

from agents.app.decide import simulation

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# What a page may import that a plain install lacks.
EXTRAS = {name: name for name in ("torch", "stable_baselines3", "sb3_contrib", "distributed")}
EXTRAS["agents.baselines"] = "stable_baselines3"


def blocks(language, joined=True):
    found = {p.name: re.findall(rf"```{language}\n(.*?)```", p.read_text(), re.S) for p in PAGES}
    if not joined:
        found = {f"{name}-{k}": [one] for name, code in found.items() for k, one in enumerate(code)}
    return [pytest.param("".join(code), id=name) for name, code in found.items() if code]


@pytest.fixture(autouse=True)
def _examples(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")


@pytest.mark.parametrize("code", blocks("python"))
def test_python_blocks(python, code):
    for word, package in EXTRAS.items():
        if re.search(rf"^(from|import) {word}", code, re.M):
            pytest.importorskip(package)
    assert "nan" not in python(f"import warnings; warnings.simplefilter('error')\n{code}")


@pytest.mark.parametrize("lines", blocks("console"))
def test_console_blocks(cli, monkeypatch, lines):
    monkeypatch.setattr(simulation, "_PATHS", 100)
    for line in lines.splitlines():
        code, _, err = cli(line.removeprefix("realoption"))
        assert code == 0, err


@pytest.mark.parametrize("text", blocks("toml", joined=False))
def test_toml_blocks(cli, text):
    Path("problem.toml").write_text(text)
    assert cli("solve --problem problem.toml").code == 0


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text().lower(), re.M)
    return [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_tests_exist(page):
    text = page.read_text()
    for file, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", text):
        target = page.parent / file
        assert target.exists()
        assert not anchor or anchor in anchors_of(target)
    for file, name in re.findall(r"`(test_\w+\.py)::(\w+)`", text):
        assert f"def {name}(" in next((ROOT / "tests").rglob(file)).read_text()


@pytest.mark.parametrize("name", ["prices", "power"])
@pytest.mark.pinned
def test_the_synthetic_prices_come_from_their_script(tmp_path, name):
    made = tmp_path / "examples" / f"synthetic-{name}.csv"
    made.unlink()
    subprocess.run([sys.executable, made.with_name(f"make_synthetic_{name}.py")], check=True)
    assert made.read_text() == (ROOT / "examples" / made.name).read_text()


def test_the_papers_pictures_come_from_their_script(tmp_path):
    script = ROOT / "scripts" / "reproduce_paper.py"
    subprocess.run([sys.executable, script, "--seeds", "1", "--out", tmp_path], check=True)
    shown = {path.name for path in (ROOT / "docs" / "img").glob("*.png")} - {"learn.png"}
    drawn = {path.name for path in tmp_path.glob("*.png")}
    assert set(re.findall(r"img/([\w-]+\.png)", (ROOT / "docs" / "paper.md").read_text())) <= drawn
    assert drawn <= shown

import os
import stat
import threading
import tracemalloc

import pytest
from known import ROOT

from agents import load
from gym_realoption import GBM, Boundary
from gym_realoption.core import files

SEARCH = ROOT / "tests" / "samples" / "v1" / "search.json"
posix = pytest.mark.skipif(os.name != "posix", reason="needs modes, links and pipes")


def test_a_huge_file_is_refused_before_it_is_read(tmp_path):
    with (tmp_path / "huge.json").open("wb") as stream:
        stream.truncate(5 * 10**9)
    tracemalloc.start()
    with pytest.raises(ValueError, match=r"huge\.json is over 256 MB"):
        load(tmp_path / "huge.json")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def test_nothing_is_saved_that_could_not_be_opened(tmp_path, monkeypatch):
    agent = load(SEARCH)
    monkeypatch.setattr(files, "MAX_BYTES", 100)
    with pytest.raises(ValueError, match="too large to open again"):
        agent.save(tmp_path / "agent.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("number", ["1e999", "-1e999", "NaN", "Infinity", "9" * 400, "9" * 5000])
def test_a_number_that_is_not_finite_is_damage(tmp_path, number):
    text = SEARCH.read_text().replace('"calls": ', f'"calls": {number}, "was": ')
    (tmp_path / "agent.json").write_text(text)
    with pytest.raises(ValueError, match=r"agent\.json is damaged.*not a finite number"):
        load(tmp_path / "agent.json")
    with pytest.raises(ValueError, match="not a finite number"):
        Boundary.from_json(Boundary([7], [1]).to_json().replace("7.0", number))


def test_a_whole_number_too_large_for_a_float_is_refused_by_name():
    with pytest.raises(ValueError, match="mu must be a finite number"):
        GBM(10**400)


@posix
def test_saving_keeps_the_mode_and_follows_a_link(tmp_path):
    real, link, dangling = tmp_path / "real", tmp_path / "link", tmp_path / "dangling"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to("real")
    dangling.symlink_to("later/new")
    files.write_atomically(link, "new")
    files.write_atomically(dangling, "made")
    assert (link.is_symlink(), real.read_text()) == (True, "new")
    assert stat.S_IMODE(real.stat().st_mode) == 0o640
    assert (tmp_path / "later" / "new").read_text() == "made"


@posix
def test_a_loop_of_links_is_refused_and_a_pipe_is_not_replaced(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(OSError, match=r"cannot write.*loop"):
        files.write_atomically(tmp_path / "loop", "text")
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=files.write_atomically, args=(pipe, "text"))
    writer.start()
    assert files.read(pipe) == b"text"
    writer.join()
    assert pipe.is_fifo()


def test_a_failed_write_leaves_all_the_files_as_they_were(tmp_path):
    files.write_all(tmp_path, ("a.json", "b.html"), ("old", "old"))
    with pytest.raises(OSError, match=r"cannot write .*c\.png"):
        files.write_all(tmp_path, ("a.json", "b.html/c.png"), ("new", b"new"))
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == {"a.json": "old", "b.html": "old"}

import sys

import pytest

from gmeter_host.delivery import remembering


@pytest.fixture
def ask(tmp_path, monkeypatch):
    """Return what is remembered of the file `source`, or else `new`."""
    monkeypatch.setattr(remembering, "_FOLDER", tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    (tmp_path / "source").write_text("one")
    return lambda new: remembering.remembered("it", [tmp_path / "source"], lambda: new)


def test_it_is_made_again_only_when_a_source_changes(ask, tmp_path):
    assert [ask("first"), ask("second")] == ["first", "first"]
    (tmp_path / "source").write_text("two")
    assert [ask("third"), ask("fourth")] == ["third", "third"]


def test_a_damaged_file_is_not_believed(ask, tmp_path):
    ask("first")
    kept = tmp_path / "it.pickle"
    kept.write_bytes(kept.read_bytes().replace(b"first", b"fixed"))
    assert ask("second") == "second"


def test_a_folder_that_cannot_be_written_only_costs_time(ask, tmp_path, monkeypatch):
    monkeypatch.setattr(remembering, "_FOLDER", tmp_path / "source")
    assert [ask("first"), ask("second")] == ["first", "second"]

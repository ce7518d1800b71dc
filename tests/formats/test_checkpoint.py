import shutil
import sys
from pathlib import Path

import pytest

import pepfix
from examples.tuning import douglas_rachford

SETTINGS = {"command": "test", "seed": 1}


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "saved"
    with pepfix.Checkpoint(path).resume(SETTINGS) as (_, save):
        save(2, {"rate": 0.1})
        save(0, {"rate": 1 / 3})
    return path


def records(path):
    with pepfix.Checkpoint(path).resume(SETTINGS) as (saved, _):
        return saved


def test_a_file_cut_at_any_byte_keeps_its_whole_lines_and_can_be_continued(path):
    content = path.read_bytes()
    for length in range(len(content) + 1):
        path.write_bytes(content[:length])
        with pepfix.Checkpoint(path).resume(SETTINGS) as (_, save):
            save(7, {})
        whole = max(content[:length].count(b"\n") - 1, 0)
        assert records(path) == dict([(2, {"rate": 0.1}), (0, {"rate": 1 / 3})][:whole]) | {7: {}}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"0.1}", b"0.2}", "line 2: the checkpoint is damaged"),
        (b'{"task": 0', b"[", "line 3: the checkpoint is damaged"),
        (b'"version": 1', b'"version": 2', "version '2'"),
        (b'{"format"', b"my,data", "no pepfix checkpoint"),
    ],
)
def test_a_changed_file_is_refused_and_kept(path, old, new, cause):
    content = path.read_bytes().replace(old, new)
    path.write_bytes(content)
    with pytest.raises(pepfix.InputError, match=cause):
        records(path)
    assert path.read_bytes() == content


@pytest.mark.skipif(sys.platform == "win32", reason="no file locks")
def test_two_runs_cannot_share_a_file(path):
    with pepfix.Checkpoint(path).resume(SETTINGS), pytest.raises(pepfix.InputError, match="another run"):
        records(path)


def test_version_1_still_resumes(tmp_path):
    copy = shutil.copy(Path(__file__).parent / "samples" / "checkpoint-v1.jsonl", tmp_path)
    result = pepfix.sweep("halpern", steps="1:2", checkpoint=pepfix.Checkpoint(copy))
    assert result.resumed == 2
    assert [point.upper for point in result.points] == pytest.approx([1, 4 / 9])


def test_version_1_of_a_model_still_resumes(tmp_path):
    class WithoutSource:
        """Its checkpoint depends on what it builds alone, and not on this file's text."""

        name = "mine"

        def __call__(self, steps):
            return douglas_rachford(steps, 2)

    copy = shutil.copy(Path(__file__).parent / "samples" / "checkpoint-v1-model.jsonl", tmp_path)
    assert pepfix.sweep(WithoutSource(), steps="1:2", checkpoint=pepfix.Checkpoint(copy)).resumed == 2

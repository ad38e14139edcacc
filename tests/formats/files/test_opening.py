import bz2
import gzip
import lzma
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rebuild.common.errors import InputError
from rebuild.formats.files import limits, opening

TEXT = "".join(f"line {number} of a synthetic text, from Zürich\n" for number in range(300))
PACKERS = [gzip.compress, bz2.compress, lzma.compress]
ENCODINGS = ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32"]


@pytest.fixture
def opened(tmp_path, monkeypatch):
    monkeypatch.setattr(opening, "BLOCK_BYTES", 333)

    def text_and_problems(content, blocks=opening.text_blocks):
        (tmp_path / "saved").write_bytes(content)
        problems = []
        return b"".join(blocks(tmp_path / "saved", problems)).decode(), problems

    return text_and_problems


@pytest.mark.parametrize("encoding", [*ENCODINGS, "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("ending", ["", "\x1a", "\0" * 1000])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\r\r\n"])
def test_encodings_and_endings(opened, encoding, ending, line_end):
    assert opened((TEXT.replace("\n", line_end) + ending).encode(encoding)) == (TEXT, [])


@pytest.mark.parametrize("first", [*ENCODINGS, "utf-16-be"])
@pytest.mark.parametrize("second", [*ENCODINGS, "utf-16-be", "utf-16-le"])
def test_files_joined_in_different_encodings(opened, first, second):
    if first.startswith(("utf-16", "utf-32")) and second.endswith(("-be", "-le")):
        second = first  # with no mark, one wide encoding is not told from another
    assert opened(TEXT.encode(first) + TEXT.encode(second)) == (TEXT * 2, [])


@pytest.mark.parametrize("start", ['<?xml version="1.0" encoding="{}"?>', '<html><meta charset="{}">'])
@pytest.mark.parametrize("encoding", ["windows-1251", "koi8-r", "shift_jis"])
def test_a_declared_encoding_holds_unless_the_bytes_are_utf8(opened, start, encoding):
    text = start.format(encoding) + " " * 3000 + "Камчатка" * 100
    expected = text.replace(encoding, "UTF-8") if "xml" in start else text
    for content in (text.encode(encoding), text.encode()):
        assert opened(content, opening.utf8_blocks) == (expected, [])


@pytest.mark.parametrize("pack", PACKERS)
def test_streams_end_to_end_and_packed_twice(opened, pack):
    packed = pack(TEXT.encode())
    assert opened(packed + pack(b"") + packed + b"\0" * 9) == (TEXT * 2, [])
    assert opened(gzip.compress(packed)) == (TEXT, [])


@pytest.mark.parametrize("pack", PACKERS)
@pytest.mark.parametrize("kept", [1, 12, -30, -1])
def test_a_cut_stream_keeps_whole_lines(opened, pack, kept):
    packed = pack(TEXT.encode())
    text, (problem,) = opened(packed + packed[:kept])
    assert problem.harm == "cut short"
    assert text.startswith(TEXT)
    assert (TEXT * 2).startswith(text)
    assert text.endswith("Zürich\n")


@pytest.mark.parametrize("pack", PACKERS)
def test_a_bomb_is_refused_in_little_memory(tmp_path, pack):
    (tmp_path / "bomb").write_bytes(pack(b"\n" * (2 << 20)) * 5000)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="more than 200 times"):
            sum(map(len, opening.raw_blocks(tmp_path / "bomb", [])))
        assert tracemalloc.get_traced_memory()[1] < 20 << 20
    finally:
        tracemalloc.stop()


def test_the_line_limit_is_exact_and_names_the_line(tmp_path):
    path, longest = tmp_path / "long", b"x" * limits.MAX_LINE_BYTES
    path.write_bytes(b"a\nb\n" + longest + b"\nc\n")
    assert b"".join(opening.text_blocks(path, [])) == path.read_bytes()
    path.write_bytes(b"a\nb\n" + longest + b"x\nc\n")
    with pytest.raises(InputError, match="line 3: the line is longer than 1 MB"):
        list(opening.text_blocks(path, []))
    assert b"".join(opening.utf8_blocks(path, [])) == path.read_bytes()


PIECES = [b"\xff\xfe", b"\xfe\xff", b"\0", b"\n", b"\r", b"a\0" * 20, b"<meta charset=gbk>", b"\x1f\x8b"]


@given(st.lists(st.sampled_from(PIECES) | st.binary(max_size=6), max_size=20))
def test_any_bytes_give_lines_of_utf8(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any-bytes"
    path.write_bytes(b"".join(pieces))
    for block in opening.text_blocks(path, []):
        assert block.decode().endswith("\n")
        assert b"\r" not in block


@pytest.mark.parametrize(
    ("name", "encoding"), [("Камчатка", "cp1251"), ("四川省汶川", "gbk"), ("カムチャツカ", "cp932")]
)
def test_an_undeclared_code_page_gets_one_remark_and_loses_no_line(opened, name, encoding):
    text, problems = opened((f"{name}\n" * 300 + "last").encode(encoding))
    assert text.count("\n") == 301 and text.endswith("last\n")
    assert [problem.harm for problem in problems] == ["none"]
    assert "save the file as UTF-8" in problems[0].reason


def test_western_letters_and_padding_get_no_remark(opened):
    text = "Þórðarhöfði, CONCEIÇÃO, „Öræfajökull“\xa0\xa0\xa0\xa0\xa0————\n"
    assert opened(text.encode("cp1252")) == (text, [])

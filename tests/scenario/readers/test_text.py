"""From bytes to text, and the cache of parsed files."""

import codecs
import gzip
import hashlib
import os

import pytest

from airslot.errors import InputError
from airslot.scenario.readers.cache import cache_info
from airslot.scenario.readers.logs import read_log
from airslot.scenario.readers.options import LogOptions
from airslot.scenario.readers.text import digest, read_text

TEXT = "name = 'Küche'\ncost = '5 €'\n"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_line_ends_and_gzip_give_the_same_text(saved, encoding, line_end, pack):
    assert read_text(saved(pack(TEXT.replace("\n", line_end).encode(encoding)))) == TEXT


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("shift", range(4))
def test_long_text_has_no_seams(saved, encoding, shift):
    text = "a" * shift + "€\n" * 150_000
    assert read_text(saved(text.replace("\n", "\r\n").encode(encoding))) == text


def test_gzip_is_not_judged_by_the_name(saved):
    path = saved(TEXT)
    assert read_text(path.rename(path.with_suffix(".gz"))) == TEXT


def test_encoding_names_a_code_page_but_yields_to_a_mark(saved):
    assert read_text(saved("кухня".encode("cp1251")), "cp1251") == "кухня"
    assert read_text(saved(codecs.BOM_UTF8 + "кухня".encode()), "cp1251") == "кухня"


def test_invisible_characters_are_dropped(saved):
    assert read_text(saved("a\n\ufeffb\u200b \x1b[32mc\x1b[0m\n\x1a")) == "a\nb c\n"


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (gzip.compress(TEXT.encode())[:-9], None, "damaged or cut short"),
        (b"PK\x03\x04 and so on", None, "a spreadsheet or a zip archive"),
        (b"\xd4\xc3\xb2\xa1\x02\x00", None, "Export it from Wireshark as CSV"),
        (bytes(range(256)), None, "binary data"),
        (b"a\nb\xff", "ascii", "line 2: the text is not valid ascii"),
        (b"a", "klingon", "Set `encoding`"),
    ],
    ids=["cut", "zip", "pcap", "binary", "invalid", "unknown"],
)
def test_what_is_not_text_is_named(saved, content, encoding, message):
    with pytest.raises(InputError, match=rf"input\.txt.*{message}"):
        read_text(saved(content), encoding)


@pytest.mark.parametrize("read", [read_text, digest])
def test_only_files_are_opened(tmp_path, read):
    os.mkfifo(tmp_path / "pipe")
    for name, message in {"absent": "no such file", ".": "a folder", "pipe": "a pipe"}.items():
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)


def test_digest_is_of_the_bytes(saved):
    assert digest(saved(b"a\r\n")) == hashlib.sha256(b"a\r\n").hexdigest()


def test_file_is_parsed_once_for_each_content_and_options(saved):
    class Traffic(LogOptions):
        seconds_per_slot: float

    path, before = saved("time,device,site\n1,a,x\n"), cache_info().parses
    first = read_log(path, Traffic(seconds_per_slot=1))
    assert read_log(path, Traffic(seconds_per_slot=2)) is first
    assert cache_info().parses == before + 1
    assert read_log(path, LogOptions(device_column="site")).labels == ("x",)
    assert read_log(saved("time,device,site\n1,b,x\n"), LogOptions()).labels == ("b",)

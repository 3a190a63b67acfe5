"""Every kind of file gives what the clean CSV gives, or a refusal that names the cause."""

import bz2
import gzip
import lzma
import re
import zipfile
from math import isnan

import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

from heatledger.drivers.tables import TableError, limits
from support.tables import assert_clean, instants, read, rows, values, write


@pytest.fixture
def path(tmp_path):
    return tmp_path / "export.dat"


@pytest.fixture
def clean(tmp_path):
    return write(tmp_path / "clean.csv", rows()).read_bytes()


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def workbook(path, stray=None, sheet="log"):
    book = openpyxl.Workbook()
    book.active.title = "log"
    for row in rows(number=float):
        book.active.append(row)
    book.create_sheet("notes").append(["Checked"])
    if stray:
        book[sheet][stray] = "x"
    book.save(path)
    return path


def rewritten(path, pattern, replacement):
    with zipfile.ZipFile(path) as book:
        parts = {name: re.sub(pattern, replacement, book.read(name)) for name in book.namelist()}
    return zipped(path, parts)


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_packed_whole_cut_and_damaged(path, clean, packer):
    packed = packer.compress(clean)
    path.write_bytes(packed)
    assert_clean(path)
    for broken in (packed[:-9], packed[:40] + b"\xff\x00\xff" + packed[43:]):
        path.write_bytes(broken)
        with pytest.raises(TableError, match="damaged or incomplete"):
            read(path)


def test_a_zip_of_several_tables(path, tmp_path, clean):
    header, *lines = clean.splitlines(keepends=True)
    members = {"a/1.csv": b"".join([header, *lines[:4]]), "a/2.csv.gz": gzip.compress(b"".join([header, *lines[4:]]))}
    members |= {"all.xlsx": workbook(tmp_path / "all.xlsx").read_bytes(), "README.txt": "Hi", "__MACOSX/._1.csv": "\0"}
    summary = assert_clean(zipped(path, members))
    assert [file.path for file in summary.files] == [path / "a/1.csv", path / "a/2.csv.gz", path / "all.xlsx"]
    assert read(path / "a/1.csv")[1] == values(4)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(TableError, match="damaged or incomplete"):
        read(path)


def test_limits(path, clean, monkeypatch):
    path.write_bytes(clean + b"9" * 500_000)
    with pytest.raises(TableError, match="line 10: this line has more than 400000 characters"):
        read(path)
    path.write_bytes(b"x," * 20_000 + clean)
    with pytest.raises(TableError, match="more than 16384 columns"):
        read(path)
    monkeypatch.setattr(limits, "MOST_UNPACKED", 1_000_000)
    path.write_bytes(gzip.compress(clean * 5000))
    with pytest.raises(TableError, match="unpacks to more than 1 MB"):
        read(path)


@pytest.mark.parametrize("unit", ["ms", "ns"])
@pytest.mark.parametrize("zone", [None, "UTC", "America/New_York"])
def test_parquet_through_the_repeated_hour(path, unit, zone):
    times = instants("2025-10-25T21:00Z", 40, 10)
    stamps = pa.array([when if zone else when.replace(tzinfo=None) for when in times], pa.timestamp(unit, zone))
    supply, flow = zip(*values(40), strict=True)
    table = pa.table({"Supply": pa.array(supply, pa.float32()), "Flow": list(map(str, flow)), "index": stamps})
    pyarrow.parquet.write_table(table, path, row_group_size=7)
    assert_clean(path, times=times)


def test_parquet_with_a_null_and_cut_off(path):
    pyarrow.parquet.write_table(pa.table({"Time": instants(count=2), "Supply": [70, None], "Flow": [1, 2]}), path)
    assert isnan(read(path)[1][1][0])
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(TableError, match="damaged or incomplete Parquet"):
        read(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1251", "utf-16"])
def test_html_with_merged_cells(path, encoding):
    head = "<tr><th rowspan=2>Час<th colspan=2>Подача<th>Зворотка<tr><th>t<th>V<th>t"
    body = "".join(f"<tr><td>{time}</td><td><b>{t}</b>&nbsp;</td><td>{v}<td>40</tr>\n" for time, t, v in rows()[1:])
    path.write_text(f"<html><style>td {{}}</style><table>{head}{body}</table>", encoding)
    assert_clean(path, columns=["Подача / t", "Подача / V"])
    path.write_text(f"<html><table>{head}{body[:-20]}", encoding)
    with pytest.raises(TableError, match="ends in the middle of a table"):
        read(path, columns=["Подача / t", "Подача / V"])


def test_the_xml_of_excel_2003(path):
    row = '<Row><Cell><Data>{}</Data></Cell><Cell ss:Index="3"><Data>{}</Data></Cell><Cell><Data>{}</Data></Cell></Row>'
    table = "".join(row.format(*cells) for cells in rows(stamp=lambda when: f"{when:%Y-%m-%dT%H:%M:%S}.000"))
    sheets = [f'<Worksheet ss:Name="{name}"><Table>{table}</Table></Worksheet>' for name in "AB"]
    path.write_text(f'<?xml version="1.0"?><Workbook>{sheets[0]}</Workbook>')
    assert_clean(path)
    path.write_text(f'<?xml version="1.0"?><Workbook>{"".join(sheets)}</Workbook>')
    with pytest.raises(TableError, match="choose one with --sheet"):
        read(path)
    assert_clean(path, sheet="B")


@pytest.mark.parametrize("dimension", [b"A1:C9", b"A1:XFD1048576"])
def test_a_stray_far_cell(path, dimension):
    def saved(*stray):
        return rewritten(workbook(path, *stray), rb'(?<=<dimension ref=")[^"]+', dimension)

    with pytest.raises(TableError, match="the sheet 'log' reaches to cell XFD1048576"):
        read(saved("XFD1048576"))
    assert_clean(saved("XFD1048576", "notes"))
    assert_clean(saved("H2000"))


def test_a_workbook_whose_entries_disagree_on_their_times(path):
    content = bytearray(workbook(path).read_bytes())
    with zipfile.ZipFile(path) as book:
        for entry in book.infolist():
            content[entry.header_offset + 10] ^= 1
    path.write_bytes(content)
    assert_clean(path)

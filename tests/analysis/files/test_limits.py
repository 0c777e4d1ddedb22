"""Files that are too large, too deep or not what they seem get one clear refusal."""

import zipfile

import pytest

from hotbed.analysis.files import read_table, read_transients
from hotbed.analysis.files.source import MAX_FILE_BYTES
from hotbed.core.errors import InputError
from support.files import HOTDISK

ENTITY = b'<!DOCTYPE a [<!ENTITY x "text">]>'
SHEET = "xl/worksheets/sheet1.xml"


def repacked(path, change):
    with (
        zipfile.ZipFile(HOTDISK / "simulated.xlsx") as old,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == SHEET else old.read(name))
    return path


def with_entity(padding):
    return lambda xml: xml.replace(b"<worksheet", b" " * padding + ENTITY + b"<worksheet", 1)


@pytest.mark.parametrize("read", [read_table, read_transients])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the file is empty"),
        (bytes(range(256)) * 4, "not a text file"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "an .xls workbook"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xef\xbb\xbftime_s\n\xe9", "line 2: marked as UTF-8"),
        (b"a" * 100_001, "longer than the 100,000 characters"),
        (b"1\n" * 1_100_000, "more than the 1,048,576 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_table_is_refused(tmp_path, read, content, cause):
    (tmp_path / "file.csv").write_bytes(content)
    with pytest.raises(InputError, match=f"file.csv.*{cause}"):
        read(tmp_path / "file.csv")


def test_a_missing_file_a_folder_and_a_huge_file_are_refused(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    for name, cause in (("none", "No such file"), (".", "is a folder"), ("huge", "100 MB")):
        with pytest.raises(InputError, match=cause):
            read_transients(tmp_path / name)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda xml: xml + b" " * 20_000_000, "100 times the packed size"),
        (with_entity(0), "declares XML entities"),
        (with_entity(5000), "EntitiesForbidden"),
        (lambda xml: xml.replace(b'<row r="12"', b'<row r="999999999"'), "1,048,576 rows"),
        (lambda xml: xml[:2000], "damaged"),
    ],
)
def test_a_workbook_that_would_swell_is_refused(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        read_transients(repacked(tmp_path / "book.xlsx", change))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ENTITY + b"<ExperimentBatch>&x;</ExperimentBatch>", "XML entities"),
        (b"<ExperimentBatch>" + b"<a>" * 100_000, "nested more than 64"),
        (b"<ExperimentBatch>" + b"<" * 6_000_001, "6,000,000 XML tags"),
        (b"<?xml version='1.0'?><html/>", "not a Hot Disk batch"),
        (b"<ExperimentBatch/>", "holds no transient"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_batch_that_would_swell_is_refused(tmp_path, content, cause):
    (tmp_path / "batch.hotb").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_transients(tmp_path / "batch.hotb")


def test_netcdf_that_is_damaged_or_would_swell_is_refused(tmp_path):
    import h5netcdf

    with h5netcdf.File(tmp_path / "vast.nc", "w") as file:
        file.dimensions["n"] = 10**9
        file.create_variable("k_W_mK", ("n",), float, chunks=(1000,))
    (tmp_path / "cut.nc").write_bytes((tmp_path / "vast.nc").read_bytes()[:200])
    for name, cause in (("vast.nc", "1,048,576 rows"), ("cut.nc", "damaged")):
        with pytest.raises(InputError, match=cause):
            read_table(tmp_path / name)

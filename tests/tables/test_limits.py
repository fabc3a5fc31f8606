"""Past a limit the refusal is quick and small: each is tried under a cap on memory and time."""

import os
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from peelfit._tables.cells import limits

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps are those of Linux")

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (10, 10))
from peelfit._cli import main
sys.exit(main(["inspect", sys.argv[1]]))
"""


def huge(path):
    with path.open("wb") as stream:
        stream.truncate(20 * limits.MAX_FILE_BYTES)


def packed(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/workbook.xml", "w") as member,
    ):
        for _ in range(limits.MAX_UNPACKED_BYTES // limits.MEGABYTE + 1):
            member.write(bytes(limits.MEGABYTE))


def far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)


def repeated_cell(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "content.xml",
            '<table:table-row table:number-rows-repeated="1000000">'
            '<table:table-cell table:number-columns-repeated="1000" office:value="1"/>',
        )


def text(piece, times, after=""):
    return lambda path: path.write_text(piece * times + after)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (huge, "larger than the limit of 250 MB"),
        (text("1,", 10 * limits.MAX_LINE_LENGTH), "line 1 of f is longer than the limit"),
        (text("1\n", limits.MAX_LINES + 1), "more lines than the limit"),
        (text("1,", 2 * limits.MAX_COLUMNS), "more columns than the limit"),
        (text("1,2\n", 2000, "1,2" + "," * 90_000 + "x"), "more cells than the limit"),
        (text("1," * 9 + "1\n", limits.MAX_CELLS // 10 + 1), "more cells than the limit"),
        (packed, "unpacks to more than the limit"),
        (far_cell, "spans more than the limit"),
        (repeated_cell, "spans more than the limit"),
    ],
)
def test_past_a_limit(tmp_path, write, message):
    write(tmp_path / "f")
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, "f"],
        cwd=tmp_path,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (2, ""), done.stderr
    assert message in done.stderr

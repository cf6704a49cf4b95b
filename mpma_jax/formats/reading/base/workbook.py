"""Unzips and opens an `.xlsx` workbook."""

import contextlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterator

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.refusal import FORMATS
from mpma_jax.formats.reading.base.sheet import Sheet

MAX_UNPACKED_BYTES = 16 << 20
# The strict form of the standard has other names, which openpyxl does not know.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"
_HEAD = "xl/workbook.xml"


@contextlib.contextmanager
def reporting_damage(source: str) -> Iterator[None]:
    """Turns any of the many errors of the ZIP and XML readers into an `InputError`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            yield
    except Exception as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{source}: a damaged workbook: {type(error).__name__}: {error}") from None


def _read_head(archive: zipfile.ZipFile, source: str) -> bytes:
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{source}: unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB"
        )
    if _HEAD not in archive.namelist():
        raise InputError(
            f"{source}: an archive or document, but no .xlsx workbook; if it is another kind of "
            f"spreadsheet, such as .ods, save it as .xlsx or CSV; {FORMATS}"
        )
    return archive.read(_HEAD)


def _in_the_usual_form(archive: zipfile.ZipFile) -> io.BytesIO:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as usual:
        for name in archive.namelist():
            usual.writestr(name, _STRICT.sub(_USUAL, archive.read(name)))
    return stream


class Workbook:
    def __init__(self, data: bytes, source: str) -> None:
        import openpyxl

        with reporting_damage(source), zipfile.ZipFile(io.BytesIO(data)) as archive:
            head = _read_head(archive, source)
            stream = _in_the_usual_form(archive) if _STRICT.search(head) else io.BytesIO(data)
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        self.source = source
        self.worksheets = {worksheet.title: worksheet for worksheet in book.worksheets}
        # A program that cannot compute may save 0 for a formula, and ask for it to be computed.
        self.trusts_zeros = not re.search(rb"fullCalcOnLoad=.(?:1|true)", head)
        self.parsed: dict[str, Sheet] = {}  # so far, by title

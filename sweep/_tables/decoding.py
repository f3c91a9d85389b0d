"""The text of a data file, in Unicode or in a code page that the file does not name."""

import contextlib
import os
import re
from collections.abc import Callable

from sweep._errors import InputError
from sweep._text import decode_unicode

_LARGEST = 64 * 2**20  # bytes
_CODE_PAGES = ["cp1252", "gb18030", "cp1251", "cp1250", "cp932", "cp949", "cp950", "cp1253"]
WORKBOOK, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def decode(
    data: bytes, encoding: str | None, known: Callable[[str], bool]
) -> tuple[str, str | None]:
    """A file's text, and its code page if that was guessed. `known` recognises a heading."""
    if data.startswith(_OLD_WORKBOOK):
        raise InputError("This is an old or a locked workbook. Save the sheet as CSV or .xlsx.")
    if data.startswith(WORKBOOK):
        raise InputError("This is a workbook or an archive. Save the sheet as CSV.")
    if encoding is not None:
        try:
            return data.decode(encoding), None
        except UnicodeError:
            raise InputError(f"This is not {encoding} text. Give another encoding.") from None
    # Fixed-width exports pad text with NULs, which are far fewer than those of UTF-16.
    if not data.startswith((b"\xff\xfe", b"\xfe\xff")) and data.count(0) < len(data) / 5:
        data = data.replace(b"\0", b" ")
    if (text := decode_unicode(data)) is not None:
        return text, None
    if b"\0" in data or re.search(b"[\x01-\x08]", data):
        raise InputError("This is not a text file. Save the table as CSV.")
    return _guess(data, known)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            data = file.read(_LARGEST + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the name.") from None
    if len(data) > _LARGEST:
        raise InputError(
            f"The file is over {_LARGEST >> 20} MB. Keep only the part that is needed."
        )
    return data


def _guess(data: bytes, known: Callable[[str], bool]) -> tuple[str, str]:
    """Digits are the same in all these pages, so a wrong guess garbles words and nothing else.

    A header is too short for statistics alone, so the page that spells known headings wins.
    """
    from charset_normalizer import from_bytes

    likely = [match.encoding for match in from_bytes(data, cp_isolation=_CODE_PAGES)]
    texts = {}
    for page in [*likely, *_CODE_PAGES]:
        with contextlib.suppress(UnicodeError):
            texts[page] = data.removeprefix(b"\xef\xbb\xbf").decode(page)
    texts["utf-8"] = data.decode("utf-8", "replace")  # with a stray byte from another editor

    def merit(page: str) -> tuple[int, int]:
        cells = set(re.split('[\r\n\t,;|"，]', texts[page][:20_000]))
        spaced_digits = len(re.findall(r"\d\xa0\d", texts[page]))
        return sum(known(cell) for cell in cells if not cell.isascii()), spaced_digits

    page = max(texts, key=merit)
    return texts[page], page

"""From bytes to text."""

import codecs
import re
from typing import NamedTuple

from jaxpv.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = ("cp1252", "cp850", "mac_roman")
_COMMON_CHARACTERS = {
    "cp1251": rb"[\xa8\xc0-\xdf][\xb8\xe0-\xff]+|[\xb8\xe0-\xff]+|[\xc0-\xdf]{1,2}(?![\x80-\xff])|[\xb0\xb5\xb9]",
    "cp949": rb"[\xa1\xa5\xa7\xb0-\xc8][\xa1-\xfe]",
    "gbk": rb"[\xa1\xa3\xa6\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
    "big5": rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]",
}
"""The bytes of each page's everyday characters, with the page that allows the fewest first."""
_TELLTALE = re.compile(r"[µμ][AVm]|m²|°[CF]|℃|[电電][压圧壓流]|전[압류]|[Нн]апряжение|[Тт]ок\b")
_WESTERN_SIGNS = re.compile(r"(?<![^\x00-\x7f])[µ°²³¹·±×÷–—‘’“”„«»€£©®™½¼¾…§ºª\xa0]{1,2}(?![^\x00-\x7f])")
_WESTERN_WORD = re.compile(r"[A-ZÀ-ÖØ-Þ]?[a-zß-öø-ÿœšž]+|[A-ZÀ-ÖØ-Þ]+")
_LONG_UTF8 = rb"(?:[\xe0-\xef][\x80-\xbf]{2}){2,}|(?:[\xd0\xd1][\x80-\xbf]){3,}"
_ENOUGH_TO_DETECT = 40
_MOST_CONTROL_BYTES = 0.02
_PADDING = re.compile(rb"(?<![\x00-\x08\x0e-\x1f])\x00+(?=[\t-\r -~]|\Z)")
"""Zeros between characters, with which a record is filled up to its length."""
_STRAY_BYTES = "jaxpv.stray_bytes"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_western)


class Decoded(NamedTuple):
    """A text as valid UTF-8 with no byte-order mark, and its code page if that is a guess."""

    text: bytes
    guess: str | None = None


class Codec(NamedTuple):
    """An encoding, what becomes of bytes that it lacks, and whether it is more than a guess."""

    name: str
    errors: str = "replace"
    is_sure: bool = True

    def to_utf8(self, data: bytes) -> bytes:
        """The text as valid UTF-8 with no byte-order mark."""
        if not (self == UTF8 and (data.isascii() or is_utf8(data))):
            data = data.decode(self.name, self.errors).encode(errors="replace")
        return _without_padding(data.removeprefix(codecs.BOM_UTF8))


UTF8 = Codec("utf-8", _STRAY_BYTES)
"""A few bytes of another code page in it are taken as Western ones."""


def _without_padding(text: bytes) -> bytes:
    """If far more stretches of it stand before a cell than there are line ends, they are what ends each record."""
    if b"\x00" not in text:
        return text
    as_lines, count = re.subn(rb"\x00+(?=[^\s,;|\x00])", b"\n", text)
    return (as_lines if count > 2 * (text.count(b"\n") + text.count(b"\r")) else text).replace(b"\x00", b"")


def find_codec(data: bytes, encoding: str | None) -> Codec:
    """The encoding that the user gave, or else that of a text. `from_first_foreign` gives enough of a long one."""
    if encoding := encoding or _declared(data):
        return Codec(encoding)
    top = _PADDING.sub(b"", data[:4096])
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", top)) > _MOST_CONTROL_BYTES * len(top) or (data and not top):
        raise InputError("it is no text, and in none of the binary formats that jaxpv reads.")
    if data.isascii() or is_utf8(data):
        return UTF8
    sample = b"\n".join(re.findall(rb"[^\n\r]{0,40}[\x80-\xff][^\n\r]{0,200}", from_first_foreign(data)))[:20_000]
    if data.startswith(codecs.BOM_UTF8) or _is_mostly_utf8(sample):
        return UTF8
    page, is_sure = _code_page(sample)
    return Codec(page, is_sure=is_sure)


def decode(data: bytes, encoding: str | None) -> Decoded:
    """A file's text."""
    codec = find_codec(data, encoding)
    return Decoded(codec.to_utf8(data), None if codec.is_sure else codec.name)


def to_utf8(data: bytes, encoding: str | None) -> bytes:
    """The text of `decode`."""
    return decode(data, encoding).text


def is_utf8(data: bytes) -> bool:
    """Whether the bytes are valid in it."""
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _declared(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2], data[1:2000:2]
    if odd.count(0) > 0.7 * len(odd) and even.count(0) < 0.1 * len(even):
        return "utf-16-le"
    if even.count(0) > 0.7 * len(even) and odd.count(0) < 0.1 * len(odd):
        return "utf-16-be"
    return None


def from_first_foreign(data: bytes) -> bytes:
    """The part of a text that tells its code page."""
    first = re.search(rb"[\x80-\xff]", data)
    start = max(first.start() - 40, 0) if first else 0
    return data[start : start + 200_000]


def _is_mostly_utf8(sample: bytes) -> bool:
    """Whether more of its bytes beyond ASCII are in whole characters of UTF-8 than not."""
    runs = re.findall(rb"[\x80-\xff]+", sample)
    valid = sum(len(run) for run in runs if is_utf8(run))
    # A legacy page makes a valid pair of bytes by chance, but hardly two characters of three bytes.
    valid += sum(len(part) for run in runs if not is_utf8(run) for part in re.findall(_LONG_UTF8, run))
    return 2 * valid > sum(map(len, runs))


def _code_page(sample: bytes) -> tuple[str, bool]:
    """The page, and whether it is sure. A file of numbers has too few letters for statistics, so units come first."""
    texts = {page: sample.decode(page, errors="replace") for page in (*_WESTERN, *_COMMON_CHARACTERS)}
    spelt = {page: len(_TELLTALE.findall(text)) for page, text in texts.items()}
    likeliest = [page for page, count in spelt.items() if count == max(spelt.values())]
    if len(likeliest) == 1:
        return likeliest[0], likeliest[0] not in _WESTERN or _is_western(texts[likeliest[0]])
    if western := next((page for page in likeliest if page in _WESTERN and _is_western(texts[page])), None):
        return western, western == _WESTERN[0]
    for page in filter(_COMMON_CHARACTERS.__contains__, likeliest):
        if re.sub(_COMMON_CHARACTERS[page], b"", sample).isascii() and "\ufffd" not in texts[page]:
            return page, False
    if sum(byte > 127 for byte in sample) >= _ENOUGH_TO_DETECT:
        import charset_normalizer

        if match := charset_normalizer.from_bytes(sample).best():
            return match.encoding, False
    return likeliest[0], False


def _is_western(text: str) -> bool:
    """Whether all that is beyond ASCII is a lone sign, or an accent or two in a word of plain letters."""
    for word in _WESTERN_WORD.findall(text := _WESTERN_SIGNS.sub(" ", text)):
        foreign = sum(not letter.isascii() for letter in word)
        if 2 * foreign > len(word) + (word in ("à", "é", "été")) or (word.isupper() and 3 * foreign > len(word)):
            return False
    return _WESTERN_WORD.sub("", text).isascii()

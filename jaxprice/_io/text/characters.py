"""A text as its shape, its digits, or its plain letters."""

import unicodedata

_TO_NINES = bytes.maketrans(b"012345678", b"9" * 9)
_NOT_DIGITS = bytes(byte for byte in range(256) if byte not in b"0123456789")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
# Letters that Unicode does not decompose into a base and an accent.
_PLAIN = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "œ": "oe", "ı": "i", "đ": "d"})


def unaccented(text: str) -> str:
    """The text in lower case, without accents."""
    parts = unicodedata.normalize("NFKD", text).casefold().translate(_PLAIN)
    return "".join(part for part in parts if unicodedata.category(part) not in ("Mn", "Cf"))


def shape_of(text: str) -> str:
    """The text with every digit turned to 9."""
    return _encoded(text).translate(_TO_NINES).decode()


def _encoded(text: str) -> bytes:
    encoded = text.encode(errors="replace")
    # East Asian keyboards type full-width digits, which all start with these two bytes.
    if b"\xef\xbc" in encoded:
        return text.translate(_FULL_WIDTH).encode(errors="replace")
    return encoded


def digits_in(text: str) -> bytes:
    """The text's digits alone, in ASCII."""
    return _encoded(text).translate(None, _NOT_DIGITS)

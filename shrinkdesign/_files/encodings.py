"""What to say about text that was taken to be in Windows-1252."""

from .._errors import InputError, listing
from .._spelling import option
from .table import Table


def as_utf8(text: str, taken: str = "cp1252") -> str | None:
    """Return what text that was ``taken`` as another encoding says in UTF-8, if it is valid."""
    try:
        return text.encode(taken).decode("utf-8")
    except UnicodeError:
        return None


def check_code_page(table: Table) -> Table:
    """Note the assumed code page if it touched a cell that is used. Refuse a mix with UTF-8."""
    touched = sorted({cell for cell in table.texts() if not cell.isascii()})
    if meant := next(filter(None, map(as_utf8, touched)), None):
        raise InputError(
            f"{table.name} mixes UTF-8 ({meant[:40]!r}) with another encoding. Save it again as "
            f"UTF-8, or name its encoding with {option('encoding')}."
        )
    if touched:
        table.notes.append(
            f"The file is not UTF-8, and was read as Windows-1252. If {listing(touched, 3)} looks "
            f"wrong, name the encoding with {option('encoding')}."
        )
    return table

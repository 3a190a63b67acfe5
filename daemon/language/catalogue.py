"""Reading the translations of one language from its catalogue."""

import codecs
import io
import logging
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ...config import catalogues
from ..errors import Failure

if TYPE_CHECKING:
    from babel.messages import Catalog, Message

log = logging.getLogger(__name__)


class Key(NamedTuple):
    """What a translation is found by: a code alone, or else the English within a context, which is usually empty."""

    context: str
    english: str = ""

    @classmethod
    def of(cls, context: str, english: str) -> "Key":
        """A context with a dot in it is a code."""
        return cls(context) if "." in context else cls(context, english)


def path_of(language: str) -> Path:
    return catalogues.FOLDER / f"{language}.po"


def read_catalogue(path: Path) -> "Catalog":
    # Babel is imported late, so that English never pays for it.
    from babel.messages.pofile import PoFileError, read_po

    try:
        # Some editors on Windows put a byte order mark first.
        return read_po(io.BytesIO(path.read_bytes().removeprefix(codecs.BOM_UTF8)), abort_invalid=True)
    except (OSError, ValueError, LookupError, PoFileError) as error:
        raise Failure(f"the catalogue {path} cannot be read: {error}") from None


def key_of(entry: "Message") -> Key:
    return Key.of(entry.context or "", str(entry.id))


@cache
def translations(language: str) -> Mapping[Key, str]:
    """Empty for English, and for a language that has no sound catalogue. Fuzzy entries are left out."""
    if language == catalogues.ENGLISH or language not in catalogues.languages():
        return {}
    try:
        entries = read_catalogue(path_of(language))
    except Failure as failure:  # it must cost neither an alarm's notice nor the page
        log.warning("%s; English is used instead", failure)
        return {}
    return {key_of(entry): str(entry.string) for entry in entries if entry.id and entry.string and not entry.fuzzy}

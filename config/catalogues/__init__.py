"""One gettext catalogue for each language but English. They lie here because the site file's check needs their list."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

ENGLISH = "en"
FOLDER = Path(__file__).parent


def languages() -> tuple[str, ...]:
    """English, and then the names of the catalogues."""
    return (ENGLISH, *sorted({path.stem for path in FOLDER.glob("*.po")} - {ENGLISH}))


if TYPE_CHECKING:
    Language = str
else:
    Language = Literal[languages()]

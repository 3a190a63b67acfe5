"""English text that can be said in another language later, because it remembers its code and its values."""

from collections.abc import Mapping
from typing import Any, Self, TypeVar

Marked = TypeVar("Marked")


class Message(str):
    """A string in English, made from a template. Catalogues find it by its code, so the English may be reworded.

    Write the code and the template as literals, or `make catalogues` will not find them. A value may be a Message.

    >>> silence = Message("driver.silence", "no reply within {seconds:g} s", seconds=1.5)
    >>> print(silence, silence.code, silence.values)
    no reply within 1.5 s driver.silence {'seconds': 1.5}
    """

    code: str
    values: Mapping[str, Any]

    def __new__(cls, code: str, template: str, /, **values: object) -> Self:
        plain = {name: value if isinstance(value, str | int | float) else str(value) for name, value in values.items()}
        return cls.worded(template.format_map(plain), code, plain)

    @classmethod
    def worded(cls, text: str, code: str, values: Mapping[str, Any]) -> Self:
        """A message whose English has been filled in already."""
        message = str.__new__(cls, text)
        message.code = code
        message.values = values
        return message

    def __str__(self) -> str:
        """The message itself, so that `str(error)` keeps the code of an exception that was raised with one."""
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return self.worded, (str.__str__(self), self.code, self.values)


def phrases(marked: Marked) -> Marked:
    """Marks a phrase, or a table of them, for `make catalogues`. It is translated later, where it is shown."""
    return marked

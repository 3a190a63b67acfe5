"""The base of every model in the site file, built so that one pass finds every mistake."""

import difflib
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Literal, NoReturn, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from .units import Kind, parse_number, parse_quantity

KeyPath = tuple[str | int, ...]
Mistake = tuple[str | KeyPath, str]
"""The key at fault, relative to its model ("" for the model itself), and what is wrong with it."""


MAX_MISTAKES = 300
"""Past this, the rest of a file is passed over: looking for what each mistake may have meant takes time."""
PASSED_OVER = f"checking stopped after {MAX_MISTAKES} mistakes; there may be more"


@dataclass
class Context:
    """What a model may know of the file around it, as written, whether or not that is valid."""

    devices: Mapping[str, Any] = field(default_factory=dict)
    nodes: Mapping[str, Any] = field(default_factory=dict)
    circuits: Mapping[str, Any] = field(default_factory=dict)
    folder: Path = Path()
    mistakes_found: int = 0
    unsized: bool = False
    """Whether a meter may still lack its bore."""
    stored: bool = False
    """Whether the file was accepted earlier, and now comes from a ledger."""


def suggest(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or the choice."""
    options = list(known)
    by_lower = {option.lower(): option for option in options}
    typed = str(word).lower()
    # 'float' is as near to float32 as to float64, and to offer only one would be to guess.
    begun = [option for option in by_lower if len(typed) > 2 and typed not in by_lower and option.startswith(typed)]
    if near := begun[:4] or difflib.get_close_matches(typed, by_lower, n=1):
        return "did you mean " + " or ".join(f"'{by_lower[option]}'" for option in near) + "?"
    if not options:
        return "none is defined"
    return "use one of: " + ", ".join(options[:30]) + (", …" if len(options) > 30 else "")


def _detail(key: str | KeyPath, message: str) -> InitErrorDetails:
    path = key if isinstance(key, tuple) else (key,) if key else ()
    return InitErrorDetails(type=PydanticCustomError("mistake", "{text}", {"text": message}), loc=path, input=None)


_WANTED = {
    "string_type": "one piece of text",
    "float_type": "one number",
    "tuple_type": "a list in brackets, such as [0, 1.6]",
    **dict.fromkeys(("bool_parsing", "bool_type"), "true or false"),
    **dict.fromkeys(("int_parsing", "int_parsing_size", "int_type", "int_from_float"), "a whole number"),
}


def explain(error: Mapping[str, Any]) -> str:
    """Reword one of pydantic's errors for someone who is not a programmer."""
    kind = error["type"]
    given = error["input"]
    if kind == "mistake":
        return str(error["msg"])
    if given is None and kind not in ("missing", "model_type", "dict_type"):
        return "needs a value after the colon"
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if kind == "missing":
        return "this key is required" if isinstance(error["loc"][-1], str) else "a value is missing from this list"
    if kind == "literal_error":
        known = [word.strip(" '") for word in error["ctx"]["expected"].replace(" or ", ",").split(",")]
        return f"{given!r} is not known; {suggest(given, known)}"
    if kind in ("model_type", "dict_type"):
        return "needs keys and values under it" + ("" if given is None else f", not {given!r}")
    if kind == "too_short" and not given:
        return "may not be empty"
    if kind == "too_long" and any(isinstance(item, int) for item in given):
        return f"takes {error['ctx']['max_length']} values, not {len(given)}; between brackets, write 1.6 and not 1,6"
    if kind in _WANTED:
        return f"should be {_WANTED[kind]}" + ("" if isinstance(given, dict | list) else f", not {given!r}")
    should = str(error["msg"]).replace("Input should", "should").split(", unable")[0].replace("Tuple", "the list")
    should = should.replace(" after validation", "")
    return f"{should[0].lower()}{should[1:]}" + ("" if isinstance(given, dict | list) else f", not {given!r}")


class _Unusable:
    """Stands in for a value that has a mistake. A check may see that the key is given; using it ends the check."""

    def _refuse(self, *_: object) -> NoReturn:
        raise TypeError("this value has a mistake of its own")

    __getattribute__ = __eq__ = __ne__ = __repr__ = _refuse


class Model(BaseModel):
    """Unknown keys, bad values and contradictions between keys are all reported together."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, allow_inf_nan=False)

    @classmethod
    def expand(cls, written: Any) -> Any:
        """Turn a shorthand into keys and values."""
        return written

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        """Contradictions between keys, each of which is valid by itself."""
        return iter(())

    @model_validator(mode="wrap")
    @classmethod
    def _find_all(cls, written: Any, build: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Self:
        context = info.context or Context()
        if context.mistakes_found >= MAX_MISTAKES:
            raise ValueError(PASSED_OVER)
        written = cls.expand(written)
        found: list[Mistake] = []
        spoilt: set[str | int] = set()
        if isinstance(written, dict):
            keys = cls._keys()
            for key in islice((key for key in written if key not in keys), MAX_MISTAKES):
                found.append(((key,), f"unknown key; {suggest(key, keys)}"))
                spoilt.update(set(difflib.get_close_matches(str(key).lower(), keys, n=1)) - set(written))
            written = {key: value for key, value in written.items() if key in keys}
        inner = 0
        try:
            model = build(written)
        except ValidationError as invalid:
            # A misspelt key is one mistake, not an unknown key and a missing one.
            errors = [e for e in invalid.errors() if not (e["type"] == "missing" and e["loc"][0] in spoilt)]
            found += [(error["loc"], explain(error)) for error in errors]
            inner = sum(error["type"] == "mistake" for error in errors)
            spoilt.update(key for error in errors for key in error["loc"][:1])
        else:
            if not spoilt:
                found += model.mistakes(context)
            if not found:
                return model
        if spoilt and isinstance(written, dict):
            found += cls._mistakes_of_rest(written, spoilt, context)
        context.mistakes_found += len(found) - inner
        raise ValidationError.from_exception_data(cls.__name__, [_detail(*mistake) for mistake in found])

    @classmethod
    def _mistakes_of_rest(cls, written: dict[str, Any], spoilt: set[str | int], context: Context) -> Iterator[Mistake]:
        """The contradictions that hold whatever the spoilt keys turn out to be."""
        values: dict[str, Any] = {}
        with suppress(ValidationError, TypeError):
            for name, spec in cls.model_fields.items():
                if (key := spec.alias or name) in spoilt:
                    values[key] = _Unusable()
                elif key in written:
                    values[key] = _adapter(cls, name).validate_python(written[key], context=context)
            yield from cls.model_construct(**values).mistakes(context)

    @classmethod
    def _keys(cls) -> list[str]:
        return [spec.alias or name for name, spec in cls.model_fields.items()]


@cache
def _adapter(model: type[Model], name: str) -> TypeAdapter[Any]:
    """Validates one key of a model by itself."""
    return TypeAdapter(model.model_fields[name].rebuild_annotation())


def quantity(kind: Kind, *, zero: bool = False) -> PlainValidator:
    """Validates a positive quantity, or one that may be zero, into SI. A temperature counts as a difference."""

    def read(written: object) -> float:
        value = parse_quantity(written, kind).si_difference
        if value < 0 or (value == 0 and not zero):
            raise ValueError(f"should be {'zero or more' if zero else 'more than zero'}, not {written}")
        return value

    return PlainValidator(read, json_schema_input_type=str)


def choice(known: Iterable[str]) -> PlainValidator:
    """Validates a word from a table."""
    words = list(known)

    def check(word: object) -> object:
        if word not in words:
            raise ValueError(f"{word!r} is not known; {suggest(word, words)}")
        return word

    return PlainValidator(check, json_schema_input_type=Literal.__getitem__(tuple(words)))


def _number(written: object) -> object:
    if isinstance(written, bool):
        raise ValueError(f"should be a number, not {str(written).lower()}")
    return parse_number(written) if isinstance(written, str) else written


def _text(written: object) -> object:
    return str(written) if isinstance(written, int | float) and not isinstance(written, bool) else written


def _name(name: str) -> str:
    if not name or name != name.strip() or len(name) > 100:
        raise ValueError("a name has 1 to 100 characters, and neither starts nor ends with a space")
    if (
        "\\" in name or not name.replace("\u200c", "").replace("\u200d", "").isprintable()
    ):  # joiners are part of some scripts
        raise ValueError("a name may not hold a backslash, a line break or another control character")
    return name


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    return (info.context or Context()).folder / path.expanduser()


Number = Annotated[float, BeforeValidator(_number)]
Text = Annotated[str, BeforeValidator(_text, json_schema_input_type=str | float)]
Name = Annotated[Text, AfterValidator(_name)]
Port = Annotated[int, Field(ge=1, le=65535), BeforeValidator(_number)]
FilePath = Annotated[Path, AfterValidator(_beside_site_file), WithJsonSchema({"type": "string"})]
Duration = Annotated[float, quantity(Kind.TIME)]
Delay = Annotated[float, quantity(Kind.TIME, zero=True)]
Length = Annotated[float, quantity(Kind.LENGTH)]
Fraction = Annotated[float, quantity(Kind.FRACTION, zero=True)]


class Secret(Model):
    """Where a password or token is kept. The site file never holds it, so neither does the ledger."""

    env: str | None = None
    """The environment variable that holds it."""
    file: FilePath | None = None
    """The file that holds it."""

    @model_validator(mode="before")
    @classmethod
    def _never_inline(cls, written: Any) -> Any:
        if not isinstance(written, dict | cls):
            raise ValueError("a secret may not stand in the site file; write {env: VARIABLE} or {file: PATH}")
        return written

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if (self.env is None) == (self.file is None):
            yield "", "give either 'env' or 'file'"

    def reveal(self) -> str:
        """The secret itself. Raises ValueError, naming where it looked, if there is none."""
        if self.file is not None:
            try:
                secret = self.file.read_text(encoding="utf-8-sig").strip()
            except (OSError, UnicodeError) as error:
                raise ValueError(f"the file {self.file} cannot be read as text") from error
        else:
            secret = os.environ.get(self.env or "", "")
        if not secret:
            raise ValueError(f"the file {self.file} is empty" if self.file else f"the variable {self.env} is not set")
        return secret

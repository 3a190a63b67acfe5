"""The type of the site file's `language` keys."""

from typing import Annotated, Any

from pydantic import ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

from .catalogues import Language


def _unless_stored(written: Any, check: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    """A ledger's configuration must go on loading after the catalogue of its language has been removed."""
    return written if info.context and info.context.stored and isinstance(written, str) else check(written)


LanguageKey = Annotated[Language, WrapValidator(_unless_stored)]

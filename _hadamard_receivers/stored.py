"""Opening pickles from before a class gained a field."""

from typing import TYPE_CHECKING, Any

import attrs


class GainedFields:
    """A field that an old pickle left unset reads as its default."""

    __slots__ = ()

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            field = attrs.fields_dict(type(self)).get(name)
            if field is None or field.default is attrs.NOTHING:
                return object.__getattribute__(self, name)  # raises the usual error
            return field.default

"""Validation of a scenario's tables, with errors that name the key and the remedy."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, ValidationError

from simulator.errors import InputError, suggest

Count = Annotated[int, Field(ge=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]


class Table(BaseModel):
    """One table of a scenario file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
    _name: str = PrivateAttr(default="")

    def key(self, name: str) -> str:
        """A key's full name, as the user would type it after --set."""
        return f"{self._name}.{name}" if self._name else name

    @classmethod
    def parse(cls, values: Any, name: str) -> Self:
        check_keys(values, cls.model_fields, name)
        for key, value in values.items():
            if isinstance(value, bool) and "bool" not in str(cls.model_fields[key].annotation):
                raise InputError(
                    f"{name}.{key} is {str(value).lower()}, but it is not a switch. Give a value."
                )
        try:
            table = cls.model_validate(values)
        except ValidationError as error:
            # Of a union's complaints, the one about the value says more than those about the type.
            fault = min(error.errors(), key=lambda fault: fault["type"].endswith("_type"))
            remedy = (
                fault["msg"].removeprefix("Value error, ").replace("Input should", "It should").rstrip(".")
            )
            if not fault["loc"]:
                raise InputError(f"{name}: {remedy}.") from None
            key = str(fault["loc"][0])
            state = f"is {values[key]!r}" if key in values else "is missing"
            raise InputError(f"{name}.{key} {state}. {remedy}.") from None
        table._name = name
        return table


def check_keys(values: Any, known: Any, name: str) -> None:
    if not isinstance(values, Mapping):
        raise InputError(f"{name} is {values!r}, but it must be a table: write [{name}] with keys below it.")
    for key in values:
        if key not in known:
            raise InputError(f"Unknown key '{f'{name}.' if name else ''}{key}'. {suggest(str(key), known)}")

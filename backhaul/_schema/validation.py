"""pydantic's findings as messages that name the key and the cause."""

from collections.abc import Iterator
from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from backhaul._schema.values import Section
from backhaul_userinput import InputError, nearest, quoted

S = TypeVar("S", bound=Section)
_MAX_REPORTED = 5


def validate(model: type[S], raw: Any, prefix: str = "") -> S:
    try:
        return model.model_validate(raw)
    except ValidationError as error:
        raise InputError(
            "\n".join(_explain(model, found, prefix) for found in error.errors()[:_MAX_REPORTED])
        ) from None


def tables(model: type[Section], path: str = "") -> Iterator[tuple[str, type[Section]]]:
    """Every table below and including this one, with its dotted path."""
    yield path, model
    for name, field in model.model_fields.items():
        if inner := _section_in(field.annotation):
            yield from tables(inner, f"{path}.{name}".lstrip("."))


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _explain(model: type[Section], found: Any, prefix: str) -> str:
    where = (prefix + "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in found["loc"])).lstrip(
        "."
    )
    if found["type"] == "extra_forbidden":
        return f"unknown key {where[:200]}; {_hint(model, found['loc'])}"
    if found["type"] == "value_error":
        cause = str(found["ctx"]["error"])
    elif found["type"] == "missing":
        cause = "a value is missing"
    elif found["type"] == "model_type":
        cause = f"should be a table of keys, not {quoted(found['input'])}"
    else:
        cause = f"{found['msg'].replace('Input s', 's').replace('valid ', '')}, not {quoted(found['input'])}"
    return f"{where}: {cause}" if where else cause


def _hint(model: type[Section], location: tuple[Any, ...]) -> str:
    *parents, name = (part for part in location if isinstance(part, str))
    known = dict(tables(model))
    homes = [f"{path}.{name}".lstrip(".") for path, table in known.items() if name in table.model_fields]
    return f"did you mean {homes[0]!r}?" if homes else nearest(name, known.get(".".join(parents), model).model_fields)

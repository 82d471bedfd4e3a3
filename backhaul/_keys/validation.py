"""pydantic's findings as messages that name the key and the cause."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from backhaul._keys.values import Section
from backhaul_userinput import InputError, nearest, quoted

S = TypeVar("S", bound=Section)
Known = dict[str, list[str]]  # the keys of each table, by its dotted path
_MAX_REPORTED = 5


def validate(model: type[S], raw: Any, prefix: str = "", known: Callable[[], Known] | None = None) -> S:
    """`known` gives the keys to suggest, where there are more than the model's own."""
    try:
        return model.model_validate(raw)
    except ValidationError as error:
        keys = known() if known else tables(model)
        raise InputError("\n".join(_explain(found, prefix, keys) for found in error.errors()[:_MAX_REPORTED])) from None


def tables(model: type[Section], path: str = "") -> Known:
    """This table and every one below it."""
    return fields_below(dict(model.model_fields), path)


def fields_below(fields: Mapping[str, Any], path: str) -> Known:
    known = {path: list(fields)}
    for name, field in fields.items():
        if field and (inner := _section_in(field.annotation)):
            known |= tables(inner, f"{path}.{name}".lstrip("."))
    return known


def unknown_key(where: str, location: tuple[Any, ...], known: Known) -> str:
    *parents, name = (part for part in location if isinstance(part, str))
    homes = [f"{path}.{name}".lstrip(".") for path, keys in known.items() if name in keys]
    beside = known.get(".".join(parents)) or known[""]
    hint = f"did you mean {homes[0]!r}?" if homes and f"{name}s" not in beside else nearest(name, beside)
    return f"unknown key {where[:200]}; {hint}"


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _explain(found: Any, prefix: str, known: Known) -> str:
    steps = [part for part in found["loc"] if part not in ("", "[]")]  # those two tell a number from a vector
    where = (prefix + "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)).lstrip(".")
    if found["type"] == "extra_forbidden":
        return unknown_key(where, found["loc"], known)
    if found["type"] == "value_error":
        cause = str(found["ctx"]["error"])
    elif found["type"] == "missing":
        cause = "a value is missing"
    elif found["type"] in ("model_type", "dict_type"):
        cause = f"should be a table of keys, not {quoted(found['input'])}"
    else:
        rule = found["msg"].replace("Input s", "s").replace("a valid i", "an i").replace("valid ", "")
        cause = f"{rule.partition(' after validation')[0]}, not {quoted(found['input'])}"
    return f"{where}: {cause}" if where else cause

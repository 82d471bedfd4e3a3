"""The functions and classes that a scenario names, loaded afresh for each run."""

import inspect
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from backhaul._inputs.files import Inputs
from backhaul._inputs.fingerprint import Packed
from backhaul._inputs.importer import Importer
from backhaul_userinput import InputError, error_context, nearest, quoted, warn

_MEANS_FALSE = re.compile(r"false|off|no", re.IGNORECASE)
_MEANS_NO_TEXT = re.compile(r"true|false|on|off|yes|no|none|null", re.IGNORECASE)


class UserCode:
    """One run's copy of the user's code. A reference is "file.py:name". Call into it only within `active()`."""

    def __init__(self, inputs: Inputs, references: Sequence[str]) -> None:
        self._inputs = inputs
        files = dict.fromkeys(reference.rpartition(":")[0] for reference in references)
        self._importer = Importer(inputs, [file for file in files if file in inputs.files])
        self.active = self._importer.active

    def load(self, reference: str, is_candidate: Callable[[Any], bool]) -> Any:
        """`is_candidate` tells which of the file's names to suggest for one that is not there."""
        file, _, name = reference.rpartition(":")
        if (given := self._inputs.objects.get(file)) is not None:
            return given.unpack() if isinstance(given, Packed) else given
        with error_context(file):
            try:
                module = self._importer.load(file)
            except (Exception, SystemExit) as error:
                raise InputError(f"loading it raised {type(error).__name__}: {error}") from None
            if not hasattr(module, name):
                found = [key for key, value in vars(module).items() if is_candidate(value)]
                raise InputError(f"there is no {name!r}; {nearest(name, found) if found else 'nothing in it fits'}")
        return getattr(module, name)

    def load_class(self, reference: str, key: str, *methods: str) -> type:
        kind = self.load(reference, lambda value: inspect.isclass(value) and all(hasattr(value, m) for m in methods))
        if not inspect.isclass(kind) or not all(callable(getattr(kind, method, None)) for method in methods):
            raise InputError(f"{key}: {short_name(reference)} must be a class with the methods {' and '.join(methods)}")
        return kind


def short_name(reference: str) -> str:
    return reference.rpartition(":")[2]


def check_call(function: Any, name: str, given: Sequence[str], params: Mapping[str, Any], key: str) -> None:
    """That the function takes the arguments that are `given` to it, and then the `params`."""
    signature = signature_of(function)
    try:
        signature.bind(*given, **params)
    except TypeError as error:
        raise InputError(f"{key}: {name}({', '.join(given)}, ...) cannot be called with them: {error}") from None
    for param, value in params.items():
        if isinstance(value, str):
            _check_text(f"{key}.{param}", value, _expected_types(signature.parameters.get(param)))


def _expected_types(parameter: inspect.Parameter | None) -> set[str]:
    """The names of the types that its default and its annotation point to."""
    if parameter is None:
        return set()
    names = set() if parameter.default is parameter.empty else {type(parameter.default).__name__}
    return names | set(re.findall(r"\b(?:bool|int|float|str|Literal)\b", str(parameter.annotation)))


def _check_text(key: str, text: str, expected: set[str]) -> None:
    """Python takes any text for true, so "off" would switch a thing on."""
    if expected & {"str", "Literal"}:
        return
    if "bool" in expected and _MEANS_FALSE.fullmatch(text.strip()):
        raise InputError(f"{key} is the text {quoted(text)}, which Python takes for true; write false, with no quotes")
    is_for_a_number = expected & {"int", "float"} and re.match(r"\s*[-+.]?\d", text)
    if is_for_a_number or _MEANS_NO_TEXT.fullmatch(text.strip()):
        warn(
            f"{key} reaches your code as the text {quoted(text)}. Write true, false or a bare number with no quotes, "
            "or annotate the parameter with str"
        )


def construct(kind: type, given: Mapping[str, Any], params: Mapping[str, Any]) -> Any:
    """An instance of a user's class, from the `given` arguments in order, and then the problem's params and files."""
    check_call(kind, kind.__name__, list(given), params, "problem.params")
    try:
        return kind(*given.values(), **params)
    except Exception as error:
        raise InputError(f"{kind.__name__}({', '.join(given)}, ...) raised {type(error).__name__}: {error}") from error


def params_for(kind: type, params: Mapping[str, Any]) -> dict[str, Any]:
    """Those that the class takes, where several classes share one table."""
    parameters = signature_of(kind).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return {name: value for name, value in params.items() if takes_any or name in parameters}


def signature_of(function: Any) -> inspect.Signature:
    """From Python 3.14 an annotation may name what is imported only for type checking."""
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.FORWARDREF)
    return inspect.signature(function)

"""The keys of a user's problem, channel model or estimator, which all reach its class as keyword arguments."""

from typing import Any, ClassVar, Self

from pydantic import model_validator

from backhaul._inputs.files import MAX_BINARY_BYTES, Inputs
from backhaul._inputs.user_code import params_for, signature_of
from backhaul._keys.params import python_form
from backhaul._keys.parts import Part
from backhaul._keys.values import Params, key
from backhaul_userinput import InputError, quoted


class OwnClass(Part):
    """A base for the parts that stand for a user's class."""

    file_tables: ClassVar[dict[str, int]] = {"files": MAX_BINARY_BYTES}
    stored_if_set: ClassVar[tuple[str, ...]] = ("files",)

    params: Params = key({}, "Keyword arguments for your own problem, channel model or estimator")
    files: dict[str, str] = key({}, "Its data files, by name; each is a keyword argument too, and holds a `Path`")

    @model_validator(mode="before")
    @classmethod
    def _files_have_names(cls, table: dict[str, Any]) -> dict[str, Any]:
        if not isinstance(files := table.get("files", {}), dict):
            raise InputError(
                f"files is {quoted(files)}, but each file needs the name of the argument that gets its path, "
                'as in files = { samples = "data.csv" }'
            )
        return table

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        if both := [name for name in self.params if name.lower() in self.files]:
            raise InputError(f"{both[0]} is in both params and files; keep one")
        return self

    def input_files(self) -> list[str]:
        return super().input_files() + list(self.files.values())

    def arguments(self, kind: type, inputs: Inputs) -> dict[str, Any]:
        """A scenario's keys have no letter case, so a file's name takes that of the class's parameter."""
        spelt = {name.lower(): name for name in signature_of(kind).parameters if name not in self.params}
        paths = {spelt.get(name, name): inputs.on_disk(file) for name, file in self.files.items()}
        return python_form(self.params) | paths


def refuse_spare_arguments(classes: list[tuple[OwnClass, type]], inputs: Inputs) -> None:
    """Where several classes share the tables, each entry must be taken by one of them."""
    taken = {name for part, kind in classes for name in params_for(kind, part.arguments(kind, inputs))}
    for part, _ in classes:
        if spare := [name for name in part.params if name not in taken]:
            raise InputError(f"problem.params: none of your classes takes {spare[0]!r}")
        if spare := [name for name in part.files if name not in map(str.lower, taken)]:
            raise InputError(f"problem.files: none of your classes takes {spare[0]!r}")

"""Parts: an algorithm, a problem, a channel model or an estimator, as a class whose fields are its scenario keys.

The keys of a part and of the parts within it share one flat table. A part is found by its file alone.
"""

import pkgutil
from collections.abc import Iterator
from functools import cache, cached_property
from importlib import import_module
from typing import Any, ClassVar, Generic, Self, TypeVar

from pydantic import create_model

from backhaul._keys.validation import validate
from backhaul._keys.values import Section, choose
from backhaul_userinput import InputError, error_context, quoted, warn

KeyTable = dict[str, Any]
OWN = "your own"  # the name of the part that stands for a user's code


class Part(Section):
    """What all parts have."""

    name: ClassVar[str]  # by which a scenario chooses it
    is_default: ClassVar[bool] = False
    implied_by: ClassVar[str | None] = None  # a key that chooses it just by being there
    families: ClassVar[tuple["Family[Any]", ...]] = ()  # of the parts within it, each in a field of the family's key
    file_keys: ClassVar[dict[str, int]] = {}  # the keys that name input files, with their limits in bytes
    file_tables: ClassVar[dict[str, int]] = {}  # likewise, those that hold a table of files
    always_stored: ClassVar[tuple[str, ...]] = ()  # keys that a resolved scenario holds even where they are unused
    # Keys that a resolved scenario lacks at their default, so that older ones keep their hash.
    stored_if_set: ClassVar[tuple[str, ...]] = ()

    chosen_as: str = ""  # its name, or the "file.py:name" of a user's code

    @classmethod
    def keys(cls) -> list[str]:
        inner = [family.key for family in cls.families]
        return [name for name in cls.model_fields if name != "chosen_as" and name not in inner]

    @classmethod
    def form(cls, table: KeyTable) -> type[Self]:
        """The class to read the table with. Forms of a part are subclasses with its keys, and no name of their own."""
        return cls

    @classmethod
    def inferred(cls, table: KeyTable) -> KeyTable:
        """Keys that follow from others. They apply where the table leaves them out."""
        return {}

    @classmethod
    def brings(cls, table: KeyTable) -> KeyTable:
        """Its own defaults for keys of the parts around it."""
        return {}

    def unused(self) -> dict[str, str]:
        """Its keys that have no effect with these settings, each with the reason."""
        return {}

    def excuse(self, family: "Family[Any]") -> str:
        """Why a key of one of its rivals has no effect."""
        return f'{family.path} is "{self.chosen_as}"'

    def input_files(self) -> list[str]:
        """The names of the data and code files that it reads."""
        code = [self.chosen_as.rpartition(":")[0]] if self.name == OWN else []
        return code + [getattr(self, key) for key in self.file_keys if getattr(self, key)]

    def parts(self) -> Iterator["Part"]:
        """Itself, and all within it."""
        yield self
        for family in self.families:
            yield from getattr(self, family.key).parts()

    def resolved(self) -> KeyTable:
        """Every key that has an effect, in canonical spelling."""
        unused = self.unused()
        unset = {name for name in self.stored_if_set if getattr(self, name) == type(self).model_fields[name].default}
        table = self.model_dump(mode="json", exclude_none=True, include=set(self.keys()) - unused.keys() - unset)
        table |= {name: type(self).model_fields[name].default for name in self.always_stored if name in unused}
        for family in self.families:
            part = getattr(self, family.key)
            if not part.is_default and not part.implied_by:
                table[family.key] = part.chosen_as
            table |= part.resolved()
        return table


P = TypeVar("P", bound=Part)


class Family(Generic[P]):
    """The parts of one kind: every class with a `name` in the modules of a package. One key chooses among them."""

    def __init__(self, path: str, package: str | None, base: type[P], description: str) -> None:
        self.path, self.description = path, description
        self.table, _, self.key = path.partition(".")
        self._package, self._base = package or "", base

    @cached_property
    def members(self) -> dict[str, type[P]]:
        found = [kind for kind in defined_in(self._package) if isinstance(kind, type) and issubclass(kind, self._base)]
        named = [kind for kind in found if "name" in vars(kind)]
        return {kind.name: kind for kind in sorted(named, key=lambda kind: (not kind.is_default, kind.name == OWN))}

    def kind(self, table: KeyTable) -> tuple[type[P], str]:
        """The class that the table chooses, and the canonical name for that choice."""
        if (given := table.get(self.key)) is None:
            implied = [kind for kind in self.members.values() if kind.implied_by in table]
            kind = next(iter(implied or self.members.values()))
            return kind, kind.name
        if isinstance(given, str) and ":" in given:
            return self.members[OWN], given
        with error_context(self.path):
            if str(given).endswith(".py"):
                raise InputError(f"add the name within the file, as in {quoted(f'{given}:name')}")
            name = choose(given, [name for name in self.members if name != OWN])
        return self.members[name], name

    def read(self, table: KeyTable) -> P:
        """The part that the table chooses, validated with those of the table's keys that are its own."""
        kind, name = self.kind(table)
        for family in kind.families:
            table = family.kind(table)[0].brings(table) | table
        kind = kind.form(table)
        given = kind.inferred(table) | {key: table[key] for key in kind.keys() if key in table}  # noqa: SIM118
        inner = {family.key: family.read(table) for family in kind.families}
        return validate(kind, given | inner | {"chosen_as": name}, self.table)

    def with_inner(self) -> list["Family[Any]"]:
        """This family, and those of the parts within any of its members."""
        inner = (each for kind in self.members.values() for family in kind.families for each in family.with_inner())
        return list(dict.fromkeys([self, *inner]))

    @cache  # noqa: B019 (a family lives as long as its module)
    def owners(self) -> dict[str, list[type[Part]]]:
        """Every key that the table may hold, with the classes that have it. Those that choose a part have none."""
        owners: dict[str, list[type[Part]]] = {}
        for family in self.with_inner():
            owners[family.key] = []
            for kind in family.members.values():
                for key in kind.keys():  # noqa: SIM118
                    owners.setdefault(key, []).append(kind)
        return owners

    def ignored(self, part: Part, table: KeyTable) -> dict[str, str]:
        """The table's keys that have no effect on the part, with the reason.

        One that is at a default is no fault, so that a file can serve several parts. It gets a warning if it seems
        to switch something on, or is the default of only some of its owners.
        """
        used = {key for each in part.parts() for key in each.keys() if key not in each.unused()}  # noqa: SIM118
        used |= {self.key} | {family.key for each in part.parts() for family in each.families}
        ignored = {}
        for key, kinds in self.owners().items():
            if key not in table or key in used:
                continue
            defaults = _with_default(kinds, key, table[key], self.table)
            is_usual = bool(defaults) and kinds[0] in defaults
            is_own_default = any(isinstance(each, tuple(defaults)) for each in part.parts())
            if not defaults or (part.name == OWN and not is_usual):
                ignored[key] = self._reason(part, key)
            elif not is_own_default and (not is_usual or kinds[0].model_fields[key].default is True):
                warn(f"{self.table}.{key} has no effect, because {self._reason(part, key)}")
        return ignored

    def _reason(self, part: Part, key: str) -> str:
        for family in part.families:
            if key in family.owners():
                return family._reason(getattr(part, family.key), key)
        return part.unused().get(key) or part.excuse(self)


def defined_in(package: str) -> Iterator[Any]:
    """The public objects of a package's modules."""
    for module in pkgutil.iter_modules(import_module(package).__path__):
        if not module.ispkg:
            members = vars(import_module(f"{package}.{module.name}"))
            yield from (value for name, value in members.items() if not name.startswith("_"))


def is_default(kind: type[Part], key: str, value: Any, prefix: str) -> bool:
    alone = _with_one_key(kind, key)
    given = validate(alone, {key: value}, prefix)
    return not kind.model_fields[key].is_required() and given == alone()


def _with_default(kinds: list[type[Part]], key: str, value: Any, prefix: str) -> list[type[Part]]:
    """Those whose default is this value. They may give the key different types, so it is bad only if all refuse it."""
    found, refusals = [], []
    for kind in kinds:
        try:
            if is_default(kind, key, value, prefix):
                found.append(kind)
        except InputError as refusal:
            refusals.append(refusal)
    if kinds and len(refusals) == len(kinds):
        raise refusals[0]
    return found


@cache
def _with_one_key(kind: type[Part], key: str) -> type[Section]:
    field = kind.model_fields[key]
    fields: dict[str, Any] = {key: (field.annotation, field)}
    return create_model("Key", __base__=Section, **fields)

"""EXTRA, which corrects DGD's bias by the difference of two rounds."""

from typing import ClassVar, Self

from pydantic import model_validator

from backhaul._algorithms.descent import Descent, Method
from backhaul._problems.base import Problem
from backhaul_emulator import optimisers
from backhaul_userinput import InputError


class Extra(Descent):
    name: ClassVar[str] = "extra"

    @model_validator(mode="after")
    def _has_rounds(self) -> Self:
        if self.timing == "async":
            raise InputError(
                "extra runs only in rounds, since every late or lost message would move its end for good; "
                'set timing = "sync", or use gradient-tracking'
            )
        return self

    def needs_answers(self) -> str | None:
        return self.name

    def method(self, problem: Problem) -> Method:
        return optimisers.extra

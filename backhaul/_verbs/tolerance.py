"""How far a run that is made again may differ, and the error if it differs more."""

from backhaul_userinput import InputError

TOLERANCE = 1e-6


class VerificationError(RuntimeError):
    """Running the logged scenario again gave another result. The message names the first difference."""


def check_tolerance(tolerance: float) -> None:
    if not 0 <= tolerance < 1:
        raise InputError("the tolerance must be at least 0 and below 1")

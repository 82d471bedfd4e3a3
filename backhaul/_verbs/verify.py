"""Running a logged scenario again, and comparing the two logs event by event."""

import warnings
from contextlib import closing, suppress
from pathlib import Path

import orjson

import backhaul_analysis as analysis
from backhaul._scenario.corrections import corrected_reference, explain_difference, old_reference_fields
from backhaul._scenario.releases import upgraded
from backhaul._scenario.resolve import recover
from backhaul._simulation.assembly import versions
from backhaul._simulation.fates import Fates
from backhaul._simulation.simulation import Simulation
from backhaul._verbs.tolerance import VerificationError
from backhaul_emulator.records import LOG_FORMAT, Record
from backhaul_userinput import InputError, InputWarning, warn

_OF_THE_FATES = ("fates_beyond_log", "notes", "saturated", "causes", "reason")  # which tell of the log that drove it
# Format 1 did not describe its metrics, nor list helper modules. Its input files were found by their hashes.
_CHANGED_IN_FORMAT_2 = ("criteria", "inputs")


def verify_log(log: Path, folders: list[Path], allow_code: bool, tolerance: float) -> None:
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        start = next(analysis.read_log(log))[1]
        if "live" in start:
            raise InputError(
                f"{log} is of a live run, which cannot repeat, since its times were measured. Without --verify a "
                "replay checks the log's counts, and with --set it emulates the measured delays and losses"
            )
        fates = None
        if "fates_from" in start:  # a "what if" run, whose own log holds the fates that drove it
            fates = Fates(inherited=start["fates_from"])
            analysis.rebuild(log, watch=fates.add)
        resolved = recover(start, {}, folders, allow_code)
        origin = explain_difference(start["versions"], versions(), resolved.table)
        try:
            simulation = Simulation(resolved, fates)
            station = simulation.station()
        except InputError as error:  # such as a file that an earlier release misread
            raise InputError(f"{error}. The log cannot be verified. {origin}") from None
    version = start["format"]
    skipped = ("versions", *analysis.outdated_fields(version, resolved.table), *(_OF_THE_FATES if fates else ()))
    skipped += old_reference_fields(version, resolved.table)
    if version == 1:
        skipped += _CHANGED_IN_FORMAT_2
    comparison = _Comparison(log, version, tolerance, skipped, origin)
    today: Record = {}
    with closing(comparison), suppress(_Stop), warnings.catch_warnings(action="ignore", category=InputWarning):
        today = simulation.run(station, comparison.check, comparison.stop_if_settled).summary
    comparison.conclude()
    if not comparison.logged_summary:
        return
    if correction := corrected_reference(comparison.logged_summary, today, tolerance):
        warn(f"the run's events verify, but {correction}")
    if version > 1 and comparison.logged_summary.get("status") not in (None, today.get("status")):
        warn(
            f"backhaul {start['versions'].get('backhaul')} judged this run {comparison.logged_summary['status']}. "
            f"By today's rule it is {today['status']}: {today['reason']}"
        )


class _Stop(Exception):
    """Ends a rerun that has nothing more to show."""


class _Comparison:
    """Takes a rerun's lines as they are written, and holds them against the log's."""

    def __init__(self, log: Path, version: int, tolerance: float, skipped: tuple[str, ...], origin: str) -> None:
        self._log, self._tolerance, self._skipped, self._origin = log, tolerance, skipped, origin
        self._logged = analysis.read_log(log)
        self._version, self._settled = version, False
        self._error: Exception | None = None
        self.logged_summary: Record = {}  # once the end record is reached

    def check(self, lines: bytes) -> None:
        """This may run inside a station's code, so it only notes what it finds."""
        if self._settled:
            return
        for line in lines.splitlines():
            if self._version == 1 and line.startswith(b'{"event":"log"'):  # algorithms did not log their decisions
                continue
            try:
                number, logged = next(self._logged)
            except (StopIteration, InputError) as error:
                self._settled, self._error = True, error if isinstance(error, InputError) else None
                return
            if logged["event"] == "end":
                self.logged_summary = logged["summary"]
            rerun = _as_far_as_in(orjson.loads(line), logged) if self._version < LOG_FORMAT else orjson.loads(line)
            if difference := analysis.first_difference(self._kept(logged), self._kept(rerun), self._tolerance):
                where = f"{self._log}, line {number} ({logged['event']} at t_ns = {logged['t_ns']})"
                self._settled, self._error = True, VerificationError(f"{where} differs: {difference}. {self._origin}")
                return

    def stop_if_settled(self, progress: float) -> None:
        if self._settled:
            raise _Stop

    def close(self) -> None:
        """An error would keep the log open, and Windows could then neither replace nor delete it."""
        self._logged.close()

    def conclude(self) -> None:
        if self._error:
            raise self._error

    def _kept(self, record: Record) -> Record:
        if record["event"] not in ("start", "step", "end"):
            return record
        if record["event"] == "start":
            record = record | {"scenario": upgraded(record["scenario"])}
        inner = {name: self._unskipped(record.get(name, {})) for name in ("criteria", "summary")}
        return self._unskipped(record | inner)

    def _unskipped(self, record: Record) -> Record:
        return {name: value for name, value in record.items() if name not in self._skipped}


def _as_far_as_in(record: Record, logged: Record) -> Record:
    """Without the fields and scores that a log of an older format lacks."""
    inner = [
        name for name in ("criteria", "scores", "summary") if name in record and isinstance(logged.get(name), dict)
    ]
    kept = {name: value for name, value in record.items() if name in logged}
    return kept | {name: _as_far_as_in(record[name], logged[name]) for name in inner}

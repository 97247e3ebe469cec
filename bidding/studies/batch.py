"""A batch of runs whose results are saved one by one, so that it resumes after a kill."""

import datetime as dt
import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from bidding.methods.core.patience import DEFAULT_GAP
from bidding.output.folder import write_files
from bidding.output.formats import json_file
from bidding.studies.workers import Record, Task, run_tasks
from vpp.assets import Renewable
from vpp.case import Case
from vpp.errors import InputError
from vpp.series import digest

PROGRESS_FORMAT = 1
BatchProgress = Callable[[int, int], None]
"""Called with the number of runs that are done, and of all."""
Migration = Callable[[Record], Record | None]
"""Brings a stored result to the next format, or gives None for one that must be run again."""
_RETRIED = ("failed", "time_limit")


def fingerprint(case: Case, *more: object) -> str:
    """Name a run by all that decides its result: the keys, the data, the release and whatever else is given."""
    if any(isinstance(asset, Renewable) and asset.support_stops_after_h for asset in case.assets.values()):
        more = (*more, case.series["market.price"].earlier)
    return name_of(case.tables, {path: digest(series.source) for path, series in case.inputs.items()}, *more)


def as_named(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Give the arguments of a solve with the default gap spelt out, as they count in a fingerprint."""
    return {**settings, "gap": DEFAULT_GAP if settings.get("gap") is None else settings["gap"]}


def name_of(*inputs: object) -> str:
    """Hash what can be written as JSON, with the release."""
    return hashlib.sha256(json.dumps([inputs, _release()], default=str).encode()).hexdigest()[:32]


@cache
def _release() -> str:
    return version("vpp-bidding")


class Journal:
    """The results of a batch by fingerprint, kept in a folder if there is one, and counted as they come.

    A batch without a named gap shares its results with one that names the default, except those that it left unproven.
    """

    def __init__(
        self,
        folder: Path | None,
        total: int,
        progress: BatchProgress,
        *,
        named_gap: bool = True,
        migrations: Sequence[Migration] = (),
    ) -> None:
        self._folder, self._total, self._progress, self._migrations = folder, total, progress, migrations
        self._unproven = "" if named_gap else "-unproven"
        self.records: dict[str, Record] = {}
        self.resumed: set[str] = set()
        """The keys whose results were in the folder."""

    def find(self, key: str) -> Record | None:
        """Take up the result of an earlier run, if there is one."""
        for name in (key, key + self._unproven):
            if (
                self._folder
                and key not in self.records
                and (record := load_record(self._folder, name, self._migrations))
            ):
                self.records[key] = record
                self.resumed.add(key)
        return self.records.get(key)

    def add(self, key: str, record: Record) -> Record:
        """Keep a new result, and count it."""
        record = self.keep(key, record)
        self.report()
        return record

    def keep(self, key: str, record: Record) -> Record:
        """Give a new result its `finished_at`, and store it unless it should be tried again."""
        now = dt.datetime.now().astimezone().isoformat(timespec="milliseconds")
        self.records[key] = record = {**record, "finished_at": now}
        if self._folder and record["status"] not in _RETRIED:
            name = key + self._unproven if record["status"] == "feasible" else key
            save_record(self._folder, name, record, PROGRESS_FORMAT + len(self._migrations))
        return record

    def report(self, done: int | None = None) -> None:
        """Tell the user how many results there are, or how many of them count."""
        self._progress(len(self.records) if done is None else done, self._total)


def run_batch(
    work: Callable[[Any], Record],
    tasks: Mapping[str, Any],
    folder: Path | None,
    jobs: int,
    progress: BatchProgress,
    *,
    named_gap: bool = True,
) -> Journal:
    """Run the independent tasks, keyed by fingerprint, that `folder` has no result for."""
    journal = Journal(folder, len(tasks), progress, named_gap=named_gap)
    missing = iter([Task(key, work, (task,)) for key, task in tasks.items() if not journal.find(key)])
    journal.report()
    run_tasks(lambda: next(missing, None), jobs, journal.add)
    return journal


def save_record(folder: Path, key: str, record: Record, number: int = PROGRESS_FORMAT) -> None:
    """Store a result, whole or not at all. Each has a file of its own, so any number of batches can share a folder."""
    write_files(folder / "progress", {f"{key}.json": json_file({"format": number, "result": record})})


def load_record(folder: Path, key: str, migrations: Sequence[Migration] = ()) -> Record | None:
    """Give a stored result. One that is missing or damaged is simply run again."""
    file = folder / "progress" / f"{key}.json"
    try:
        content = json.loads(file.read_bytes())
        number, record = int(content["format"]), content.get("result")
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if number > PROGRESS_FORMAT + len(migrations):
        raise InputError(f"{file} has format {number}, from a later release. Upgrade, or name another --out.")
    for migrate in migrations[max(0, number - PROGRESS_FORMAT) :]:
        record = migrate(record) if isinstance(record, dict) else None
    return record if isinstance(record, dict) else None

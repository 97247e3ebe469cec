"""Times the audit and the files of a fleet that was found on the way, to know how long the last one will take."""

import tempfile
import time
from contextlib import suppress
from dataclasses import replace

from bidding.audit.fleet import audit_fleet
from bidding.sizing.accounts import Accounts
from bidding.sizing.fleet import Fleet
from bidding.sizing.objectives import Choice
from bidding.sizing.reading import read_fleet
from bidding.sizing.timing import Finish
from vpp.errors import AuditError, InputError
from vpp.series import Array

_SAMPLE_DAYS = 8


def rehearse(accounts: Accounts, point: Array) -> Finish:
    """Audit a few days and write the files aside. Nothing of it is kept, so nothing of it has to succeed."""
    started = time.monotonic()
    fleet = read_fleet(accounts, Choice(point, 0, 0, proven=False))
    read = time.monotonic()
    with suppress(OSError, InputError), tempfile.TemporaryDirectory() as folder:
        fleet.write(folder)
    written = time.monotonic()
    with suppress(AuditError):
        audit_fleet(_first_days(fleet))
    samples = max(1, len(accounts.operations.year) / _SAMPLE_DAYS)
    return Finish(audit_s=read - started + samples * (time.monotonic() - written), files_s=written - read)


def _first_days(fleet: Fleet) -> Fleet:
    year, days = fleet._basis.year, slice(_SAMPLE_DAYS)
    year = replace(year, periods=year.periods[days], weights=year.weights[days], labels=year.labels[days])
    return replace(fleet, dispatch=fleet.dispatch.head(year.hours.size), _basis=fleet._basis._replace(year=year))

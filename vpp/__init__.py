"""The plant and its data: cases, assets, time and files."""

from vpp.case import Case
from vpp.errors import AuditError, InfeasibleError, InputError, SolverError, TimeLimitError, VppError
from vpp.examples import copy_example, list_examples
from vpp.files.preview import preview_series
from vpp.loading import build_case, load_case

__all__ = [
    "AuditError",
    "Case",
    "InfeasibleError",
    "InputError",
    "SolverError",
    "TimeLimitError",
    "VppError",
    "build_case",
    "copy_example",
    "list_examples",
    "load_case",
    "preview_series",
]

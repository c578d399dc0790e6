"""The methods and attributes that are promised, beside the names in `lfcdesign.__all__`."""

import lfcdesign as lfc
from lfcdesign.core.docstrings import Docstring

# Every name of these classes that does not start with "_" is promised.
WHOLLY_PUBLIC = ("Sensitivities", "Simulation", "Derivatives", "Results", "Block", "Draft", "Assessment")
# Of these, the attributes in the docstring are.
RECORDS = (
    "Margins",
    "BodeCurve",
    "DiskMargin",
    "Mode",
    "Metrics",
    "AreaMetrics",
    "TieMetrics",
    "ReserveMetrics",
    "NettingMetrics",
    "Origin",
    "ImportedCase",
    "TimeSeries",
    "RequirementCheck",
    "StableGains",
)
LISTED = {
    "Plant": ("linearize", "nonlinear", "replace", "to_pandas", "blocks", "with_device"),
    "Controller": ("system", "to_pandas"),
    "Metrics": ("worst",),
    "TimeSeries": ("to_pandas",),
    "StateSpaceUnit": ("from_system",),
    "Device": ("injection", "per_unit", "MAY_BE_UNUSED"),
    "Unit": ("power",),
    "CustomEvent": ("changes", "describe"),
}


def promised_members():
    """Each as its dotted name and its value."""
    for owner in WHOLLY_PUBLIC:
        for name, member in vars(getattr(lfc, owner)).items():
            if not name.startswith("_"):
                yield f"{owner}.{name}", member
    for owner in RECORDS:
        for name in Docstring.parse(getattr(lfc, owner).__doc__).entries("Attributes"):
            yield f"{owner}.{name}", None
    for owner, names in LISTED.items():
        for name in names:
            member = getattr(getattr(lfc, owner), name)
            yield f"{owner}.{name}", member if callable(member) else None

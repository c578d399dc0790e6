"""What `results.json` says of a grid code, for a design and for a recording."""

from __future__ import annotations

from typing import Any

from lfcdesign.analysis.grid_codes.keys import OperationLimits


def code_record(limits: OperationLimits) -> dict[str, Any]:
    code = limits.code
    values = {}
    for key, clause in code.clauses.items():
        is_stated = limits.is_stated(key)
        values[key] = {
            "value": limits.setting(key),
            "in_text": clause.value,
            "stated": is_stated,
            "example": clause.is_example and not is_stated,
            "source": clause.source,
        }
    return {
        "name": limits.grid_code,
        "text": code.text,
        "edition": code.edition,
        "values": values,
        "not_checked": code.left_out,
    }

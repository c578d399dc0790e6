"""How a limit may be written, and that no key takes the frequency itself for a deviation."""

import importlib
import pkgutil

import pytest
from pydantic import TypeAdapter, ValidationError

import lfcdesign as lfc
from lfcdesign.analysis.requirements import Requirements
from lfcdesign.core.spec import Spec

NOT_DEVIATIONS = {"nominal", "nominal_frequency", "below", "trigger", "bandwidth", "pll_bandwidth"}


def subclasses(cls):
    return {cls}.union(*map(subclasses, cls.__subclasses__()))


def accepts(adapter, value):
    try:
        adapter.validate_python(value)
    except (ValidationError, lfc.InputError):
        return False
    return True


@pytest.mark.slow
def test_every_key_in_hertz_refuses_a_grid_frequency_unless_it_takes_one():
    for module in pkgutil.walk_packages(lfc.__path__, "lfcdesign."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    refusing, accepting = set(), set()
    for cls in subclasses(Spec):
        for key, field in cls.model_fields.items() if cls.__module__.startswith("lfcdesign.") else ():
            annotation = field.rebuild_annotation()
            if "Hz" not in repr(annotation) and "'frequency'" not in repr(annotation):
                continue
            adapter = TypeAdapter(annotation)
            if accepts(adapter, "0.2 Hz") and not accepts(adapter, "0.2 words"):
                (accepting if accepts(adapter, "49.5 Hz") else refusing).add(key)
    assert accepting <= NOT_DEVIATIONS
    assert refusing >= {"max_deviation", "dead_band", "settling_band", "virtual_storage", "level_1", "max_frequency"}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"max_deviation": "49.5 Hz"}, 'write "0.5 Hz"'),
        ({"max_final_deviation": "60.2 Hz"}, 'write "0.2 Hz"'),
        ({"standard_range": "49950 mHz"}, 'write "0.05 Hz"'),
        ({"standard_range": "50 Hz"}, '"50 mHz"'),
        ({"level_1": {"north": "49.8 Hz"}}, 'write "0.2 Hz"'),
        ({"level_1": "0.19 GW", "level_2": {"north": "100 MW"}}, "in north, but level 2 is the wider"),
        ({"level_1": "600 mHz"}, "level 2 is 500 mHz"),
        ({"max_outside_level_1": 20}, 'write "20 %"'),
    ],
)
def test_a_mistaken_limit_is_refused_with_advice(keys, said):
    with pytest.raises(lfc.InputError, match=said):
        Requirements(grid_code="great-britain", **keys)


def test_limits_as_the_texts_write_them():
    limits = Requirements(grid_code="continental", standard_range="±50 mHz", max_minutes_outside="1000 min")
    assert (limits.standard_range, limits.code_limits()["max_minutes_outside"]) == ("50 mHz", 1000)
    assert Requirements(grid_code="nerc-ercot", max_baal_minutes="0.5 h").max_baal_minutes == 30
    assert lfc.SteamUnit(droop="5 %", governor_time=0, turbine_time=4, dead_band="± 15 mHz").dead_band == "15 mHz"

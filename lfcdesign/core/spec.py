"""The base of everything that a user describes, so that a file and a Python call get the same checks."""

from __future__ import annotations

import inspect
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sized
from dataclasses import dataclass
from functools import reduce
from numbers import Integral, Real
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, TypeAlias, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Strict, ValidationError

from lfcdesign.core import key_help, quantities
from lfcdesign.core.docstrings import Entry
from lfcdesign.core.errors import InputError, listed, located, shown, unknown
from lfcdesign.core.quantities import QuantityKind

FORMAT = 1

_Value = TypeVar("_Value")
_Sized = TypeVar("_Sized", bound=Sized)
_LONGEST_NAME = 100
# Wider than any real grid needs, and narrow enough that products of a few values neither overflow nor vanish.
_SMALLEST = 1e-9
_LARGEST = 1e12
# Within a tenth of 50 or 60 Hz. No grid deviates by this much, so such a value is the frequency itself.
_GRID_FREQUENCIES_HZ = (45, 66)
_WANTED = {
    "bool": "true or false",
    "dict": "a table",
    "mapping": "a table",
    "model": "a table",
    "int": "a whole number",
    "string": "text in quotes",
    "tuple": "a list in [brackets]",
}


if TYPE_CHECKING:
    # A key that is stored as a float also takes "80 ms". With Any beside it, a type checker accepts every such form in
    # a call, and still checks each use of the stored value.
    Stored: TypeAlias = _Value | Any
    _Model = BaseModel
else:

    class Stored:
        def __class_getitem__(cls, stored_type: Any) -> Any:
            return stored_type

    class _SelfDescribing(type(BaseModel)):
        """Gives `help` every key of a class, with the inherited ones. Nothing is worked out until it is asked for."""

        @property
        def __doc__(cls) -> str:
            return key_help.full_docstring(cls)

        @__doc__.setter
        def __doc__(cls, text: str) -> None:
            # cloudpickle sets this when it sends a user's class to another process.
            vars(type)["__doc__"].__set__(cls, text)

        @property
        def __signature__(cls) -> inspect.Signature:
            return key_help.signature(cls)

        @__signature__.setter
        def __signature__(cls, from_pydantic: object) -> None:
            """pydantic's signature shows each key as it is stored, and not as it may be written."""

    class _Model(BaseModel, metaclass=_SelfDescribing):
        model_config = ConfigDict(defer_build=True)


class Spec(_Model):
    """An immutable description, whose keys are the same in a file and in Python.

    Raises
    ------
    InputError
        If a key is unknown or missing, or has a value that cannot be used.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)
    # Tables whose keys a file may give too, and from which the required keys of that name then follow.
    OTHER_KEYS: ClassVar[tuple[Any, ...]] = ()

    def __init__(self, /, **keys: Any) -> None:
        fields = type(self).model_fields
        for key in keys:
            if key not in fields:
                raise unknown("key", key, fields, key)
        try:
            super().__init__(**keys)
        except ValidationError as invalid:
            raise self._explain(invalid.errors()[0]) from None

    def replace(self, **changes: Any) -> Self:
        """Make a copy with some keys changed. The copy is checked like a new description.

        Parameters
        ----------
        **changes : Any
            Any keys of this class, with their new values.

        Returns
        -------
        Self
            The copy. The original does not change.

        Raises
        ------
        InputError
            If a key is unknown, or has a value that cannot be used.
        """
        stated = {key: getattr(self, key) for key in self.model_fields_set}
        return type(self)(**stated | changes)

    @classmethod
    def key_entries(cls) -> dict[str, Entry]:
        """Each key's forms, default and meaning. The meaning is stated once, in the class that declares the key."""
        return key_help.key_entries(cls)

    @classmethod
    def _explain(cls, error: Mapping[str, Any]) -> InputError:
        key = [part for part in error["loc"] if part != "[key]"]
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            return InputError(cause.problem, *key, *cause.key)
        if error["type"] == "missing":
            checks = cls.model_fields[key[0]].metadata
            advice = [check.advice for check in checks if isinstance(check, Check) and check.advice]
            return InputError(" ".join(["this key is missing.", *advice]), *key)
        wanted = _WANTED.get(error["type"].split("_")[0]) or error["msg"].removeprefix("Input should be ")
        return InputError(f"found {shown(error['input'])}, but this takes {wanted}.", *key)


@dataclass(frozen=True)
class Check(BeforeValidator):
    """A key's check, with what to tell a user who left the key out.

    `takes` are the types in which a file may write the key, where they differ from the one that it is stored as.
    """

    func: Callable[[Any], Any] = lambda value: value
    advice: str = ""
    takes: tuple[Any, ...] = ()


def stated_keys(**keys: Any) -> dict[str, Any]:
    """The keys that a caller gave. None stands for a key that was left out."""
    return {key: value for key, value in keys.items() if value is not None}


def _in_range(
    value: object, kind: QuantityKind, above: float | None = None, least: float = -math.inf, most: float = math.inf
) -> float:
    """The value as a number, if it is within these bounds."""
    number = kind(value)

    def as_written(bound: float) -> str:
        _, unit = kind.split(value)
        return f"{bound / kind.units[unit].factor:g} {unit}".strip() if bound else "0"

    if above is not None and number <= above:
        raise InputError(f"found {shown(value)}, but it must be above {as_written(above)}.")
    if number < least:
        raise InputError(f"found {shown(value)}, but it must be {as_written(least)} or more.")
    if number > most:
        may_be_percent = "%" in kind.units and not kind.split(value)[1] and number <= 100 * most
        hint = f' For a percentage, write "{number:g} %".' if may_be_percent else ""
        raise InputError(f"found {shown(value)}, but it must be {as_written(most)} or less.{hint}")
    if abs(number) > _LARGEST or (above == 0 and number < _SMALLEST):
        raise InputError(f"found {shown(value)}, but its size must lie between {_SMALLEST:g} and {_LARGEST:g}.")
    return number


def written(kind: QuantityKind, **bounds: float) -> Check:
    """For a quantity that stays as it was written, until the base to convert it on is known."""

    def check(value: object) -> object:
        _in_range(value, kind, **bounds)
        return value

    return Check(check, advice=kind.advice, takes=(str,))


def converted(kind: QuantityKind, **bounds: float) -> Check:
    """For a quantity that needs no base, and is kept as a plain number."""

    def convert(value: object) -> float:
        return _in_range(value, kind, **bounds)

    return Check(convert, advice=kind.advice, takes=(float, str))


def as_deviation(value: object) -> object:
    """Runs before the check of a key that is a distance to each side. It takes "±", and refuses a grid frequency."""
    if not isinstance(value, str):
        return value
    value = re.sub(r"^\s*(±|\+/?-)\s*", "", value)
    try:
        hertz = quantities.FREQUENCY(value)
    except InputError:
        return value
    if _GRID_FREQUENCIES_HZ[0] <= hertz <= _GRID_FREQUENCIES_HZ[1]:
        nominal = 50 if hertz < 55 else 60
        distance = round(abs(hertz - nominal), 9)
        advice = f'At {nominal} Hz, write "{distance:g} Hz".' if distance else f'Did you mean "{nominal} mHz"?'
        raise InputError(f"found {shown(value)}, but this takes a deviation from the nominal frequency. {advice}")
    return value


def number(**bounds: float) -> Check:
    """For a plain number, such as a gain."""
    return converted(quantities.NUMBER, **bounds)


def whole(least: int, most: int) -> Check:
    def check(value: Any) -> int:
        if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
            raise InputError(f"found {shown(value)}, but this takes a whole number from {least} to {most}.")
        return int(value)

    return Check(check, advice="Give a whole number.")


def one_or_by_name(of_one: Check, before: Callable[[object], object] = lambda value: value) -> Check:
    """For one value that holds for all, or a table with a value for each name. `before` sees each value first."""
    check_one: Any = of_one.func

    def check(value: object) -> object:
        if not isinstance(value, Mapping):
            return check_one(before(value))
        values = {}
        for name, of_name in value.items():
            with located(name):
                values[name] = check_one(before(of_name))
        return values

    table: Any = Mapping
    return Check(check, advice=of_one.advice, takes=(*of_one.takes, table[str, reduce(or_, of_one.takes)]))


def each_area(kind: QuantityKind, **bounds: float) -> Check:
    """For a quantity that needs no base: one value that holds in all areas, or a table with a value for each."""
    return one_or_by_name(converted(kind, **bounds))


def one_of(*choices: str) -> Check:
    """For a word from a fixed set, in any letter case."""
    advice = f"Choose from {listed(choices, 'or')}."
    return Check(lambda value: _choose("value", value, choices), advice=advice, takes=(Literal[choices],))


def typed(what: str, *classes: type[Spec], default: str = "") -> Check:
    """For a table whose `type` key says which class describes it."""
    by_type = {cls.model_fields["type"].default: cls for cls in classes}
    advice = f"Choose from {listed(by_type, 'or')}."

    def build(value: object) -> Spec:
        if isinstance(value, classes):
            return value
        if not isinstance(value, Mapping):
            raise InputError(f"found {shown(value)}, but this takes a table that describes one {what}.")
        if "type" not in value:
            for key in value:
                if str(key).casefold() == "type":
                    raise unknown("key", key, ["type"], key)
            if not default:
                raise InputError(f"this key is missing. {advice}", "type")
        chosen = _choose(f"{what} type", value.get("type", default), by_type, "type")
        return by_type[chosen](**{**value, "type": chosen})

    return Check(build, takes=classes)


def _choose(what: str, value: object, choices: Collection[str], *key: str) -> str:
    word = unicodedata.normalize("NFKC", str(value)).strip().casefold()
    if word not in choices:
        raise unknown(what, value, choices, *key)
    return word


def one_or_many(value: object) -> object:
    """Lets a key that takes a list take a single item too."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return (value,) if isinstance(value, str | Real | Spec | Mapping) else value


def at_least_one(what: str) -> Callable[[_Sized], _Sized]:
    def check(value: _Sized) -> _Sized:
        if not value:
            raise InputError(f"this is empty, but it needs at least one {what}.")
        return value

    return check


def at_most(count: int, what: str) -> Check:
    """It counts before any item is checked, so that too many are refused at once."""

    def check(value: object) -> object:
        if isinstance(value, Sized) and not isinstance(value, str) and len(value) > count:
            raise InputError(f"found {len(value)} {what}, and the limit is {count}.")
        return value

    return Check(check)


def _check_name(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"found {shown(value)}, but a name must be text, and not blank.")
    if len(value) > _LONGEST_NAME or re.search("[\0-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", value):
        raise InputError(f"a name must be one line of at most {_LONGEST_NAME} printable characters.")
    return value


def check_format(value: object) -> int:
    if type(value) is not int:
        raise InputError(f"found {shown(value)}, but this takes a bare whole number: `format = {FORMAT}`.")
    if value != FORMAT:
        raise InputError(
            f"found {shown(value)}, but this version of lfcdesign reads `format = {FORMAT}`. "
            "A file with a higher number needs a newer version."
        )
    return value


Format = Annotated[int, Check(check_format, takes=(Literal[1],))]
Name = Annotated[str, Check(_check_name, advice="Give a name in quotes.")]
Names = Annotated[Stored[tuple[Name, ...]], Check(one_or_many), AfterValidator(at_least_one("name"))]
Flag = Annotated[bool, Strict()]
Number = Annotated[float, number()]
Seed = Annotated[int, whole(0, 2**63 - 1)]
NonNegative = Annotated[float, number(least=0)]
PositiveNumber = Annotated[float, number(above=0)]
Seconds = Annotated[Stored[float], converted(quantities.TIME, least=0)]
PositiveSeconds = Annotated[Stored[float], converted(quantities.TIME, above=0)]
Fraction = Annotated[Stored[float], converted(quantities.RATIO, least=0, most=1)]
Factor = Annotated[Stored[float], converted(quantities.RATIO, above=0)]
Power = Annotated[str, written(quantities.POWER)]
PositivePower = Annotated[str, written(quantities.POWER, above=0)]
PositiveFrequency = Annotated[str, written(quantities.FREQUENCY, above=0)]
Deviation = Annotated[PositiveFrequency, BeforeValidator(as_deviation)]

"""Arrays as bare pointers in compiled code.

numba spells out dozens of instructions for each use of an array, and hands it to a function as seven numbers or more.
A view takes a few instructions and two or three numbers, which saves a third of the time to compile the stepper.
It can be indexed and measured with `len`, and nothing else. An index must not be negative.

A function that indexes a view is optimised for size, so its loops are not unrolled. Sparse rows have only a few terms,
and unrolled loops over them take longer both to compile and to run. Long loops are better off with plain arrays.
"""

from __future__ import annotations

import operator
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

_Arrays = TypeVar("_Arrays")
# numba's own annotations leave out the members of these types.
_TUPLE: Any = types.BaseTuple
_NAMED_TUPLE: Any = types.BaseNamedTuple


def viewed(arrays: _Arrays) -> _Arrays:
    """In compiled code, an array or a named tuple with a view in the place of each array. In Python, the same object.

    The caller's arguments must keep the arrays alive.
    """
    return arrays


class _ArrayView(types.Type):
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype = dtype
        self.ndim = ndim
        super().__init__(f"view({dtype}, {ndim})")


@register_model(_ArrayView)
class _ArrayViewModel(models.StructModel):
    def __init__(self, manager: Any, view: _ArrayView) -> None:
        sizes = [(name, types.intp) for name in ("length", "width")[: view.ndim]]
        super().__init__(manager, view, [("data", types.CPointer(view.dtype)), *sizes])


def _viewed_type(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        if kind.layout != "C" or kind.ndim not in (1, 2):
            raise TypeError(f"a view needs one or two dimensions in C order, but this is {kind}")
        return _ArrayView(kind.dtype, kind.ndim)
    if isinstance(kind, _NAMED_TUPLE):
        return types.BaseTuple.from_types([_viewed_type(field) for field in kind], kind.instance_class)
    return kind


def _viewed_value(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        fields = [array.data, *cgutils.unpack_tuple(builder, array.shape)]
    elif isinstance(kind, _NAMED_TUPLE):
        fields = [_viewed_value(context, builder, own, builder.extract_value(value, k)) for k, own in enumerate(kind)]
    else:
        return value
    return context.make_tuple(builder, _viewed_type(kind), fields)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.function.attributes.add("optsize")
    view, index, *_ = arguments
    kind = signature.args[1]
    if isinstance(kind, _TUPLE):
        row, column = (context.cast(builder, builder.extract_value(index, k), kind[k], types.intp) for k in (0, 1))
        offset = builder.add(builder.mul(row, builder.extract_value(view, 2)), column)
    else:
        offset = context.cast(builder, index, kind, types.intp)
    return builder.gep(builder.extract_value(view, 0), [offset], inbounds=True)


def _is_indexed(view: Any, index: Any) -> bool:
    if not isinstance(view, _ArrayView):
        return False
    indices = index.types if isinstance(index, _TUPLE) else [index]
    return len(indices) == view.ndim and all(isinstance(k, types.Integer) for k in indices)


type_callable(viewed)(lambda context: lambda arrays: _viewed_type(arrays))
type_callable(len)(lambda context: lambda view: types.intp if isinstance(view, _ArrayView) else None)
type_callable(operator.getitem)(lambda context: lambda view, index: view.dtype if _is_indexed(view, index) else None)
type_callable(operator.setitem)(
    lambda context: lambda view, index, value: types.none if _is_indexed(view, index) else None
)


@lower_builtin(viewed, types.Any)
def _view(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _viewed_value(context, builder, signature.args[0], arguments[0])


@lower_builtin(len, _ArrayView)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


@lower_builtin(operator.getitem, _ArrayView, types.Integer)
@lower_builtin(operator.getitem, _ArrayView, types.BaseTuple)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature, arguments))


@lower_builtin(operator.setitem, _ArrayView, types.Integer, types.Any)
@lower_builtin(operator.setitem, _ArrayView, types.BaseTuple, types.Any)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    view, _, kind = signature.args
    value = context.cast(builder, arguments[2], kind, view.dtype)
    builder.store(value, _address(context, builder, signature, arguments))
    return context.get_dummy_value()

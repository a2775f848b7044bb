"""One LLVM module: its types, and the functions that are still to be translated."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, get_args, get_type_hints

from llvmlite import ir

from sweepopt.native.language import Floats, Ints, fields_of, is_record

BOOL, INT, FLOAT, POINTER = (
    ir.IntType(1),
    ir.IntType(64),
    ir.DoubleType(),
    ir.IntType(8).as_pointer(),
)


def array_of(element: ir.Type) -> ir.Type:
    return ir.LiteralStructType([element.as_pointer(), INT])


_TYPES = {bool: BOOL, int: INT, float: FLOAT, Floats: array_of(FLOAT), Ints: array_of(INT)}


class Unit:
    def __init__(self, checked: bool) -> None:
        self.module, self.checked = ir.Module(context=ir.Context()), checked
        self.fields: dict[str, list[str]] = {}  # of each Record
        self.pending: list[Callable[..., Any]] = []
        self.function, self.memory = cache(self._function), cache(self._memory)

    def type_of(self, kind: Any) -> ir.Type:
        if kind is type(None):
            return ir.VoidType()
        if not is_record(kind):
            return _TYPES.get(kind) or ir.LiteralStructType([*map(self.type_of, get_args(kind))])
        record = self.module.context.get_identified_type(f"{kind.__module__}.{kind.__name__}")
        if record.name not in self.fields:
            self.fields[record.name] = list(fields_of(kind))
            record.set_body(*map(self.type_of, fields_of(kind).values()))
        return record.as_pointer()

    def _function(self, source: Callable[..., Any]) -> ir.Function:
        *arguments, result = map(self.type_of, get_type_hints(source, include_extras=True).values())
        name = f"{source.__module__}.{source.__name__}"
        function = ir.Function(self.module, ir.FunctionType(result, arguments), name)
        function.linkage = "internal"
        self.pending.append(source)
        return function

    def _memory(self, name: str) -> ir.Value:
        """Tells LLVM that a store to one kind of memory leaves the others as they are."""
        kind = self.module.add_metadata([name, self.module.add_metadata(["memory"]), INT(0)])
        return self.module.add_metadata([kind, kind, INT(0)])

    def external(self, name: str, result: ir.Type, arguments: Sequence[ir.Value]) -> ir.Function:
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        return self.module.globals.get(name) or ir.Function(self.module, signature, name)

    def text(self, words: str) -> ir.Value:
        data = bytearray(words.encode() + b"\0")
        kind = ir.ArrayType(ir.IntType(8), len(data))
        constant = ir.GlobalVariable(self.module, kind, self.module.get_unique_name("text"))
        constant.initializer, constant.linkage = kind(data), "internal"
        return constant

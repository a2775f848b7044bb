"""Python expressions as LLVM instructions."""

import ast
import math
from functools import reduce
from typing import Any

from llvmlite import ir

from sweepopt.native import language
from sweepopt.native.unit import BOOL, FLOAT, INT, POINTER, Unit, array_of

_ARITHMETIC = {  # for ints, for floats
    ast.Add: ("add", "fadd"),
    ast.Sub: ("sub", "fsub"),
    ast.Mult: ("mul", "fmul"),
    ast.Div: (None, "fdiv"),
    ast.FloorDiv: ("udiv", None),
    ast.Mod: ("urem", None),
}
_COMPARISONS = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}


class Expressions(ast.NodeVisitor):
    def __init__(self, unit: Unit, function: ir.Function, namespace: dict[str, Any]) -> None:
        self.unit, self.namespace = unit, namespace
        self.entry = ir.IRBuilder(function.append_basic_block())  # holds the stack slots
        self.code = ir.IRBuilder(function.append_basic_block())
        self.variables: dict[str, ir.Value] = {}
        self.scratch: list[ir.Value] = []  # memory to free on return

    def generic_visit(self, node: Any) -> Any:
        raise SyntaxError(f"not in the compiled subset: {ast.unparse(node)}")

    def cast(self, value: ir.Value, kind: ir.Type) -> ir.Value:
        if value.type == BOOL and kind != BOOL:
            value = self.code.zext(value, INT)
        if value.type == INT and kind == FLOAT:
            value = self.code.sitofp(value, FLOAT)
        if value.type != kind:
            raise TypeError(f"expected {kind}, not {value.type}")
        return value

    def value(self, node: ast.expr, kind: ir.Type) -> ir.Value:
        return self.cast(self.visit(node), kind)

    def alike(self, *values: ir.Value) -> list[ir.Value]:
        kind = FLOAT if any(value.type == FLOAT for value in values) else INT
        return [self.cast(value, kind) for value in values]

    def packed(self, *values: ir.Value) -> ir.Value:
        whole = ir.LiteralStructType([value.type for value in values])(ir.Undefined)
        for k, value in enumerate(values):
            whole = self.code.insert_value(whole, value, k)
        return whole

    def parts(self, whole: ir.Value) -> list[ir.Value]:
        return [self.code.extract_value(whole, k) for k in range(len(whole.type.elements))]

    def place(self, node: ast.expr) -> tuple[ir.Value, ir.Value]:
        """The address of a field or an element, and the kind of memory that it is."""
        if isinstance(node, ast.Attribute):
            record = self.visit(node.value)
            position = ir.IntType(32)(self.unit.fields[record.type.pointee.name].index(node.attr))
            address = self.code.gep(record, [position.type(0), position], inbounds=True)
            return address, self.unit.memory(node.attr)
        assert isinstance(node, ast.Subscript)
        (start, length), index = self.parts(self.visit(node.value)), self.value(node.slice, INT)
        self.require(self.code.icmp_unsigned("<", index, length), node)
        return self.code.gep(start, [index], inbounds=True), self.unit.memory(str(start.type))

    def require(self, holds: ir.Value, node: ast.expr) -> None:
        if self.unit.checked:
            with self.code.if_then(self.code.not_(holds), likely=False):
                where = self.unit.text(f"{self.code.function.name}: {ast.unparse(node)}")
                self.call_c("Py_FatalError", ir.VoidType(), self.code.bitcast(where, POINTER))

    def load(self, address: ir.Value, memory: ir.Value) -> ir.Value:
        loaded = self.code.load(address)
        loaded.set_metadata("tbaa", memory)
        return loaded

    def call_c(self, name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
        return self.code.call(self.unit.external(name, result, arguments), arguments)

    def python(self, node: ast.expr) -> Any:
        """The object that a name of the module stands for."""
        return eval(ast.unparse(node), self.namespace)

    def number(self, value: Any) -> ir.Value:
        return {bool: BOOL, int: INT, float: FLOAT}[type(value)](value)

    def visit_Constant(self, node: ast.Constant) -> ir.Value:
        return self.number(node.value)

    def visit_Name(self, node: ast.Name) -> ir.Value:
        if node.id in self.variables:
            return self.code.load(self.variables[node.id])
        return self.number(self.python(node))

    def visit_Attribute(self, node: ast.Attribute) -> ir.Value:
        if isinstance(node.value, ast.Name) and node.value.id not in self.variables:
            return self.number(self.python(node))
        return self.load(*self.place(node))

    def visit_Subscript(self, node: ast.Subscript) -> ir.Value:
        if not isinstance(node.slice, ast.Slice):
            return self.load(*self.place(node))
        start, length = self.parts(self.visit(node.value))
        low = INT(0) if node.slice.lower is None else self.value(node.slice.lower, INT)
        high = length if node.slice.upper is None else self.value(node.slice.upper, INT)
        for ordered in ((low, high), (high, length)):
            self.require(self.code.icmp_unsigned("<=", *ordered), node)
        return self.packed(self.code.gep(start, [low]), self.code.sub(high, low))

    def visit_Tuple(self, node: ast.Tuple) -> ir.Value:
        return self.packed(*map(self.visit, node.elts))

    def arithmetic(self, operation: ast.operator, left: ir.Value, right: ir.Value) -> ir.Value:
        if isinstance(operation, ast.Pow):
            return self.call_c("llvm.pow.f64", FLOAT, *(self.cast(v, FLOAT) for v in (left, right)))
        whole, real = _ARITHMETIC[type(operation)]
        if whole is not None and FLOAT not in (left.type, right.type):
            return getattr(self.code, whole)(*self.alike(left, right))
        operands = self.cast(left, FLOAT), self.cast(right, FLOAT)
        return getattr(self.code, str(real))(*operands, flags=["contract"])

    def visit_BinOp(self, node: ast.BinOp) -> ir.Value:
        return self.arithmetic(node.op, self.visit(node.left), self.visit(node.right))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ir.Value:
        if isinstance(node.op, ast.Not):
            return self.code.not_(self.value(node.operand, BOOL))
        (value,) = self.alike(self.visit(node.operand))
        return self.code.fneg(value) if value.type == FLOAT else self.code.neg(value)

    def compare(self, sign: str, left: ir.Value, right: ir.Value) -> ir.Value:
        left, right = self.alike(left, right)
        if left.type == INT:
            return self.code.icmp_signed(sign, left, right)
        test = self.code.fcmp_unordered if sign == "!=" else self.code.fcmp_ordered
        return test(sign, left, right)

    def visit_Compare(self, node: ast.Compare) -> ir.Value:
        values = [self.visit(part) for part in (node.left, *node.comparators)]
        signs = [_COMPARISONS[type(sign)] for sign in node.ops]
        return reduce(self.code.and_, map(self.compare, signs, values, values[1:]))

    def visit_IfExp(self, node: ast.IfExp) -> ir.Value:
        found: list[Any] = []
        with self.code.if_else(self.value(node.test, BOOL)) as branches:
            for branch, part in zip(branches, (node.body, node.orelse), strict=True):
                with branch:
                    value = self.visit(part)
                    found.append(
                        (self.cast(value, (found or [[value]])[0][0].type), self.code.block)
                    )
        chosen = self.code.phi(found[0][0].type)
        for value, block in found:
            chosen.add_incoming(value, block)
        return chosen

    def visit_BoolOp(self, node: ast.BoolOp) -> ir.Value:
        first, *others = node.values
        rest = others[0] if len(others) == 1 else ast.BoolOp(node.op, others)
        if isinstance(node.op, ast.And):
            return self.visit(ast.IfExp(first, rest, ast.Constant(False)))
        return self.visit(ast.IfExp(first, ast.Constant(True), rest))

    def visit_Call(self, node: ast.Call) -> ir.Value:
        function, values = self.python(node.func), [self.visit(part) for part in node.args]
        if function in (min, max):  # as in Python, a NaN that comes first stays
            sign = "<" if function is min else ">"
            return reduce(
                lambda a, b: self.code.select(self.compare(sign, b, a), b, a), self.alike(*values)
            )
        if function is len:
            return self.parts(values[0])[1]
        if function is int and values[0].type == FLOAT:
            return self.call_c("llvm.fptosi.sat.i64.f64", INT, values[0])
        if function in (int, float):
            return self.cast(values[0], self.unit.type_of(function))
        if function is abs and values[0].type == INT:
            return self.call_c("llvm.abs.i64", INT, values[0], BOOL(False))
        if function in (language.floats, language.ints, language.resized):
            return self.allocate(function, values)
        if function is abs or function.__module__ == "math":
            return self.mathematics(function, [self.cast(value, FLOAT) for value in values])
        callee = self.unit.function(function)
        pairs = zip(values, callee.args, strict=True)
        return self.code.call(callee, [self.cast(value, wanted.type) for value, wanted in pairs])

    def mathematics(self, function: Any, values: list[ir.Value]) -> ir.Value:
        if function is math.isfinite:
            return self.compare("<", self.mathematics(abs, values), FLOAT(math.inf))
        if function is math.floor:
            raise SyntaxError("use int(), on a number ≥ 0")
        built_in = {abs: "llvm.fabs.f64", math.sqrt: "llvm.sqrt.f64"}
        return self.call_c(built_in.get(function, function.__name__), FLOAT, *values)

    def allocate(self, function: Any, values: list[ir.Value]) -> ir.Value:
        count = values[-1]
        if function is language.resized:
            old = self.parts(values[0])[0]
            size = self.code.mul(count, INT(8))
            new = self.call_c("PyMem_RawRealloc", POINTER, self.code.bitcast(old, POINTER), size)
            return self.packed(self.code.bitcast(new, old.type), count)
        slot = self.entry.alloca(POINTER)
        self.entry.store(POINTER(None), slot)
        self.scratch.append(slot)
        self.release(slot)
        self.code.store(new := self.call_c("PyMem_RawCalloc", POINTER, count, INT(8)), slot)
        kind = array_of(FLOAT if function is language.floats else INT).elements[0]
        return self.packed(self.code.bitcast(new, kind), count)

    def release(self, slot: ir.Value) -> None:
        self.call_c("PyMem_RawFree", ir.VoidType(), self.code.load(slot))

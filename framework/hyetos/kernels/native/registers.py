"""What the code for vector registers has in common."""

from typing import Any

from llvmlite import ir

WIDTH = 4  # doubles in a register; wider vectors would be spilled
DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)


def lanes(numbers: Any) -> Any:
    numbers = list(numbers)
    return ir.Constant(ir.VectorType(ir.IntType(32), len(numbers)), numbers)


def everywhere(builder: Any, value: Any, count: int = WIDTH) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(value.type, count), None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, lanes([0] * count))


class Steps:
    """A contiguous float32 or float64 array, from the step `first` on."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any, first: Any) -> None:
        self._builder = builder
        self._start = builder.gep(context.make_array(kind)(context, builder, array).data, [first])
        self.number = context.get_value_type(kind.dtype)
        self.bits = ir.IntType(kind.dtype.bitwidth)
        self.width = WIDTH * 64 // kind.dtype.bitwidth  # so many fill a register

    def stored(self, offset: int, count: int) -> Any:
        """So many steps, unchecked."""
        vector = ir.VectorType(self.number, count)
        pointer = self._builder.gep(self._start, [ir.IntType(64)(offset)])
        return self._builder.load(self._builder.bitcast(pointer, vector.as_pointer()), align=1, typ=vector)

    def widened(self, values: Any, kind: Any = DOUBLES) -> Any:
        return values if values.type == kind else self._builder.fpext(values, kind)

    def rounded_down(self, threshold: Any) -> Any:
        """What the steps exceed exactly when they exceed a double that is not negative."""
        builder = self._builder
        if self.number == threshold.type:
            return threshold
        nearest = builder.fptrunc(threshold, self.number)
        is_above = builder.fcmp_ordered(">", builder.fpext(nearest, threshold.type), threshold)
        below = builder.sub(builder.bitcast(nearest, self.bits), builder.zext(is_above, self.bits))
        return builder.bitcast(below, self.number)


def as_bits(builder: Any, holds: Any) -> Any:
    """A comparison of lanes as a 64-bit number."""
    return builder.zext(builder.bitcast(holds, ir.IntType(holds.type.count)), ir.IntType(64))

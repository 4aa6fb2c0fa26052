"""Evaluates a query's conditions on Arrow tables, with SQL's three-valued logic."""

from decimal import Decimal
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

import estimator_pb2 as pb
from protocol import Refusal

TIMESTAMP = pa.timestamp("us", "UTC")
UNKNOWN = pa.scalar(None, pa.bool_())
TYPES = {
    pb.KIND_INT: pa.int64(),
    pb.KIND_FLOAT: pa.float64(),
    pb.KIND_TEXT: pa.large_string(),
    pb.KIND_BYTES: pa.large_binary(),
    pb.KIND_DATE: pa.date32(),
    pb.KIND_TIMESTAMP: TIMESTAMP,
    pb.KIND_INTERVAL: pa.duration("us"),
}


def count(table, conditions):
    """Returns the number of rows for which every condition is true."""
    try:
        everything = pa.repeat(True, table.num_rows)
        passed = reduce(pc.and_kleene, (evaluate(table, c) for c in conditions), everything)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise Refusal("unsupported", f"Arrow cannot evaluate the filter: {error}") from error
    return pc.sum(passed, min_count=0).as_py()


def evaluate(table, e):
    if e.op == "column":
        return UNKNOWN if e.kind == pb.KIND_NULL else table[e.ref.name]
    if e.op == "const":
        return constant(e)
    if e.op not in OPERATORS:
        raise Refusal("unsupported", f'"{e.op}" is not among the operators that this estimator evaluates')
    return OPERATORS[e.op](*(evaluate(table, arg) for arg in e.args))


def constant(e):
    field = e.WhichOneof("value")
    if field is None:
        return UNKNOWN
    value = getattr(e, field)
    if e.kind == pb.KIND_BOOL:
        return pa.scalar(bool(value))
    if e.kind == pb.KIND_DECIMAL:
        return pa.scalar(Decimal(value).scaleb(-e.scale), pa.decimal128(19, e.scale))
    return pa.scalar(value, TYPES[e.kind])


def comparison(compare):
    """Returns compare with SQL's rules: a date is its midnight, and NaN the greatest number."""

    def apply(a, b):
        if a is UNKNOWN or b is UNKNOWN:
            return UNKNOWN
        types = (a.type, b.type)
        if TIMESTAMP in types:
            return compare(a.cast(TIMESTAMP), b.cast(TIMESTAMP))
        if pa.float64() in types:
            a, b = a.cast(pa.float64()), b.cast(pa.float64())
            a_nan, b_nan = pc.is_nan(a), pc.is_nan(b)
            return pc.if_else(pc.or_(a_nan, b_nan), compare(a_nan, b_nan), compare(a, b))
        return compare(a, b)

    return apply


equal = comparison(pc.equal)

OPERATORS = {
    "and": lambda *args: reduce(pc.and_kleene, args),
    "or": lambda *args: reduce(pc.or_kleene, args),
    "not": pc.invert,
    "is_null": pc.is_null,
    "in": lambda x, *values: reduce(pc.or_kleene, (equal(x, v) for v in values)),
    "=": equal,
    "<>": comparison(pc.not_equal),
    "<": comparison(pc.less),
    "<=": comparison(pc.less_equal),
    ">": comparison(pc.greater),
    ">=": comparison(pc.greater_equal),
}

"""A field's type and range in the words of docs/reference/protocol.md."""

from msgspec import inspect as kinds


def _number(value):
    powers = {2**53 - 1: "2^53 - 1", 2**22: "2^22"}
    return powers.get(value, f"{value:g}".replace("e+0", "e").replace("e+", "e"))


def describe(kind):
    match kind:
        case kinds.UnionType():
            (other,) = (one for one in kind.types if not isinstance(one, kinds.NoneType))
            return f"{describe(other)}, or nil"
        case kinds.IntType() | kinds.FloatType():
            name = "int" if isinstance(kind, kinds.IntType) else "number"
            return f"{name} {_number(kind.ge)} to {_number(kind.le)}"
        case kinds.StrType():
            return f"str of {kind.min_length or 0} to {kind.max_length}"
        case kinds.BytesType():
            return f"bin of 0 to {_number(kind.max_length)}"
        case kinds.BoolType():
            return "bool"
        case kinds.LiteralType():
            return " / ".join(f"`{value}`" for value in kind.values)
        case kinds.StructType():
            return kind.cls.__name__.lower()
        case kinds.VarTupleType():
            return (
                f"array of {kind.min_length or 0} to {kind.max_length}: {describe(kind.item_type)}"
            )
    items = [describe(item) for item in kind.item_types]
    return f"[{len(items)} x {items[0]}]" if len(set(items)) == 1 else f"[{', '.join(items)}]"


def field_rows(struct):
    """The name, type and default of each field."""
    for field in kinds.type_info(struct).fields:
        default = {None: "nil", (): "[]", "": '""'}.get(field.default, str(field.default).lower())
        yield f"`{field.name}`", describe(field.type), "required" if field.required else default

"""The third stage: the typed form as LLVM's text."""

from __future__ import annotations

from pydevs.compiler.by_reference import services
from pydevs.compiler.by_reference.form import LAYOUT, TRUTH, Block, Instruction, Unit

_CONVERSIONS = ("sitofp", "fptosi", "zext", "bitcast")
_CHECKED = ("sadd", "ssub", "smul")
_WEIGHTS = {None: "", True: ", !prof !0", False: ", !prof !1"}

# {name} is an offset from the layout, or an object's symbol. `AT x = p n` loads from n bytes behind p.
_LIBRARY = """
define internal i64 @pydevs_int_of(ptr %o) alwaysinline {{
  AT ptr %type %o {ob_type}
  %is = icmp eq ptr %type, {int}
  br i1 %is, label %int, label %other, !prof !0
int:
  AT i64 %mark %o {ob_size}
  %short = icmp eq i64 %mark, {one_digit}
  br i1 %short, label %digit, label %long, !prof !0
digit:
  AT i32 %low %o {digits}
  %value = zext i32 %low to i64
  ret i64 %value
long:
  %slow = call i64 @pydevs_long_value(ptr %o)
  ret i64 %slow
other:
  ret i64 -9223372036854775808
}}
define internal double @pydevs_number_of(ptr %o) alwaysinline {{
  AT ptr %type %o {ob_type}
  %is = icmp eq ptr %type, {float}
  br i1 %is, label %float, label %other, !prof !0
float:
  AT double %value %o {ob_fval}
  ret double %value
other:
  %slow = call double @pydevs_exact_double(ptr %o)
  ret double %slow
}}
define internal i32 @pydevs_truth_of(ptr %a, ptr %o) alwaysinline {{
  %yes = icmp eq ptr %o, {true}
  %no = icmp eq ptr %o, {false}
  %either = or i1 %yes, %no
  br i1 %either, label %bool, label %other
bool:
  %answer = zext i1 %yes to i32
  ret i32 %answer
other:
  %slow = call i32 @pydevs_truth(ptr %a, ptr %o)
  ret i32 %slow
}}
define internal ptr @pydevs_attribute(ptr %a, ptr %site, ptr %o) alwaysinline {{
  AT ptr %type %o {ob_type}
  AT i32 %tag %type {tp_version_tag}
  %version = zext i32 %tag to i64
  AT i64 %known %site {version}
  %same = icmp eq i64 %version, %known
  br i1 %same, label %class, label %other, !prof !0
class:
  AT ptr %values %o {values}
  %bits = ptrtoint ptr %values to i64
  %mark = and i64 %bits, {values_mask}
  %inline = icmp ne i64 %mark, 0
  br i1 %inline, label %read, label %other, !prof !0
read:
  AT i64 %offset %site {offset}
  AT ptr %value %values %offset
  %set = icmp ne ptr %value, null
  br i1 %set, label %found, label %other, !prof !0
found:
  ret ptr %value
other:
  %slow = call ptr @pydevs_get_attribute(ptr %a, ptr %site, ptr %o)
  ret ptr %slow
}}
define internal ptr @pydevs_global(ptr %site, ptr %globals, ptr %builtins) alwaysinline {{
  AT i64 %own %globals {dict_version}
  AT i64 %common %builtins {dict_version}
  %version = add i64 %own, %common
  AT i64 %known %site {version}
  %same = icmp eq i64 %version, %known
  br i1 %same, label %found, label %other, !prof !0
found:
  AT ptr %value %site {found}
  ret ptr %value
other:
  %slow = call ptr @pydevs_get_global(ptr %site, ptr %globals, ptr %builtins)
  ret ptr %slow
}}
{index}
{next}
define internal i64 @pydevs_size(ptr %a, ptr %o) alwaysinline {{
  AT ptr %type %o {ob_type}
  %is = icmp eq ptr %type, {list}
  br i1 %is, label %list, label %other
list:
  AT i64 %size %o {ob_size}
  ret i64 %size
other:
  %slow = call i64 @pydevs_length(ptr %a, ptr %o)
  ret i64 %slow
}}
define internal i1 @pydevs_has_plain_hash(ptr %a, ptr %o) alwaysinline {{
  AT ptr %type %o {ob_type}
  AT ptr %hash %type {tp_hash}
  AT ptr %plain {object} {tp_hash}
  %same = icmp eq ptr %hash, %plain
  br i1 %same, label %yes, label %other, !prof !0
yes:
  ret i1 true
other:
  %slow = call zeroext i1 @pydevs_is_plain_key(ptr %a, ptr %o)
  ret i1 %slow
}}
define internal i32 @pydevs_spend_fuel(ptr %a) alwaysinline {{
  AT i64 %fuel %a {fuel}
  %less = sub i64 %fuel, 1
  store i64 %less, ptr %fuel.at
  %more = icmp sgt i64 %less, 0
  br i1 %more, label %on, label %poll, !prof !0
on:
  ret i32 0
poll:
  %slow = call i32 @pydevs_attempt_poll(ptr %a)
  ret i32 %slow
}}
!0 = !{{!"branch_weights", i32 2000, i32 1}}
!1 = !{{!"branch_weights", i32 1, i32 2000}}
"""
_ITEM = """
define internal ptr @pydevs_NAME(ptr %a, ptr %o, i64 %i) alwaysinline {{
  AT ptr %type %o {ob_type}
  %is = icmp eq ptr %type, {list}
  br i1 %is, label %list, label %other
list:
  AT i64 %size %o {ob_size}
  %within = icmp ult i64 %i, %size
  br i1 %within, label %read, label %BEYOND
read:
  AT ptr %items %o {list_items}
  %place = getelementptr ptr, ptr %items, i64 %i
  %item = load ptr, ptr %place, !nonnull !{{}}
  ret ptr %item
end:
  ret ptr %a
other:
  %slow = call ptr @pydevs_SERVICE(ptr %a, ptr %o, i64 %i)
  ret ptr %slow
}}
"""
_ROUNDING = """
declare double @llvm.NAME.f64(double)
define internal double @pydevs_NAME(double %x) alwaysinline {{
  %y = call double @llvm.NAME.f64(double %x)
  ret double %y
}}
"""


def _load(type: str, result: str, pointer: str, offset: object) -> str:
    address = f"{result}.at = getelementptr i8, ptr {pointer}, i64 {offset}"
    return f"{address}\n  {result} = load {type}, ptr {result}.at"


def _library(unit: Unit) -> str:
    objects = {"int": int, "float": float, "list": list, "object": object, "true": True, "false": False}
    fields = LAYOUT | {name: unit.constant(value).text for name, value in objects.items()}
    items = {
        name: _ITEM.replace("NAME", name)
        .replace("SERVICE", service)
        .replace("BEYOND", beyond)
        .format_map(fields)
        for name, service, beyond in (("index", "get_index", "other"), ("next", "next_item", "end"))
    }
    rounding = "".join(_ROUNDING.replace("NAME", name) for name in ("sqrt", "fabs", "floor", "ceil", "trunc"))
    lines = (_LIBRARY + rounding).format_map(fields | items).splitlines()
    return "\n".join("  " + _load(*line.split()[1:]) if line.startswith("  AT ") else line for line in lines)


def _declaration(name: str) -> str:
    result, parameters = services.signature(name)
    return (
        f"declare {'zeroext ' * (result == TRUTH)}{result} @pydevs_{name}({', '.join(parameters)}) nounwind"
    )


def _effect(instruction: Instruction, number: int) -> str:
    _, operation, operands, detail = instruction
    if operation == "store":
        address = f"%s{number} = getelementptr i8, {operands[0]}, i64 {detail}"
        return f"{address}\n  store {operands[1]}, ptr %s{number}"
    if operation == "branch":
        return f"br {operands[0]}, label %{detail[0]}, label %{detail[1]}{_WEIGHTS[detail[2]]}"
    return f"br label %{detail}" if operation == "jump" else f"ret i32 {detail}"


def _computation(instruction: Instruction) -> str:
    result, operation, operands, detail = instruction
    assert result is not None
    name, listed = result.text, ", ".join(map(str, operands))
    if operation == "load":
        return _load(result.type, name, operands[0].text, detail)
    if operation == "overflows":
        pair = f"call {{i64, i1}} @llvm.{detail}.with.overflow.i64({listed})"
        return f"{name}.pair = {pair}\n  {name} = extractvalue {{i64, i1}} {name}.pair, 1"
    if operation == "call":
        text = f"call {result.type} @pydevs_{detail}({listed})"
    elif operation == "call_callback":
        text = f"call {result.type} @{detail}({listed}) noinline"
    elif operation == "behind":
        text = f"getelementptr i8, {listed}"
    elif operation == "phi":
        ways = (f"[{operand.text}, %{label}]" for operand, label in zip(operands, detail, strict=True))
        text = f"phi {result.type} {', '.join(ways)}"
    elif operation in _CONVERSIONS:
        text = f"{operation} {listed} to {result.type}"
    elif operation in ("select", "fneg"):
        text = f"{operation} {listed}"
    else:
        text = f"{operation} {detail or ''} {operands[0]}, {operands[1].text}"
    return f"{name} = {text}"


def _function(name: str, blocks: list[Block]) -> str:
    lines = [f"define i32 @{name}(ptr nonnull %attempt, ptr nonnull %model) nounwind {{"]
    for block in blocks:
        lines.append(f"{block.label}:")
        for one in block.instructions:
            lines.append("  " + (_computation(one) if one.result else _effect(one, len(lines))))
    return "\n".join([*lines, "}"])


def text_of(unit: Unit) -> str:
    parts = [_library(unit), *map(_declaration, services.OF_ATTEMPTS | services.MATHEMATICAL)]
    parts += [f"declare {{i64, i1}} @llvm.{name}.with.overflow.i64(i64, i64)" for name in _CHECKED]
    parts += [
        f"{symbol} = external global [0 x i8]"
        for symbol in ("@pydevs_sites", *(o.text for o in unit.objects))
    ]
    return "\n".join([*parts, *(_function(name, blocks) for name, blocks in unit.functions.items())])

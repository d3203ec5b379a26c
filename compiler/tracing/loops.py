"""LLVM IR for the loop over agents: reading, writing, a function per shape, and an interpreter.

The code holds no address, so it serves every binding. It gets a table of 64-bit words: the number
of groups, and then for each the words

    routine, batches, lanes, the words of lanes per batch, details

A batch is one vector of agents. For each layout of array that a group uses, `lanes` holds whether
the batch's entries lie side by side, and then each one's distance in bytes from its row's start.
The details of a compiled shape are the starts of the rows that it reads and writes, in order. Those
of the interpreter, which is routine 0, are its length, its registers and its program.
"""

from collections.abc import Iterator, Sequence

from .emit import Body, Module
from .tape import Tape

STEP_WORDS = 5  # of the interpreter: the operation's number, and four operands
Access = tuple[str, int]  # "read", "count" to read integers, or "write"; and the layout's number

_MAIN = """define i32 @main(ptr %result, ptr %unused, ptr %own, ptr %block) nounwind {{
start:
  %groups = load i64, ptr %own
  %first = getelementptr i64, ptr %own, i64 1
  %end = getelementptr [5 x i64], ptr %first, i64 %groups
  br label %more
more:
  %group = phi ptr [%first, %start], [%following, %next]
  %done = icmp eq ptr %group, %end
  br i1 %done, label %out, label %open
open:
  %words = load {{i64, i64, ptr, i64, ptr}}, ptr %group
  %routine = extractvalue {{i64, i64, ptr, i64, ptr}} %words, 0
  %batches = extractvalue {{i64, i64, ptr, i64, ptr}} %words, 1
  %all = extractvalue {{i64, i64, ptr, i64, ptr}} %words, 2
  %stride = extractvalue {{i64, i64, ptr, i64, ptr}} %words, 3
  %details = extractvalue {{i64, i64, ptr, i64, ptr}} %words, 4
  %following = getelementptr [5 x i64], ptr %group, i64 1
  %entry = getelementptr ptr, ptr @routines, i64 %routine
  %function = load ptr, ptr %entry
  br label %batch
batch:
  %k = phi i64 [0, %open], [%after, %batch]
  %skipped = mul i64 %k, %stride
  %lanes = getelementptr i64, ptr %all, i64 %skipped
  call fastcc void %function(ptr %details, ptr %lanes)
  %after = add i64 %k, 1
  %again = icmp slt i64 %after, %batches
  br i1 %again, label %batch, label %next
next:
  br label %more
out:
  ret i32 0
}}
@routines = constant [{} x ptr] [{}]"""


def program(
    width: int, shapes: Sequence[tuple[Tape, list[Access]]], interpreted: Sequence[tuple[str, int]]
) -> str:
    """A module whose `main` runs these shapes, and others that need only these operations."""
    module = Module(width)
    routines = ["ptr @interpret" if interpreted else "ptr null"]
    if interpreted:
        module.parts["interpret"] = _interpreter(module, interpreted)
    for k, (tape, accesses) in enumerate(shapes):
        module.parts[f"shape{k}"] = _shape(module, f"shape{k}", tape, accesses)
        routines.append(f"ptr @shape{k}")
    module.parts["main"] = _MAIN.format(len(routines), ", ".join(routines))
    return module.text()


def _shape(module: Module, name: str, tape: Tape, accesses: list[Access]) -> str:
    body, pending = Body(module), enumerate(accesses)

    def access(value: str = "") -> str:
        k, (kind, layout) = next(pending)
        row, lanes = (
            body.load("ptr", "%details", k),
            body.word("%lanes", layout * (module.width + 1)),
        )
        return _access(body, kind, row, lanes, value)

    values = body.run(tape, lambda *_: access())
    for rows in tape.outputs.values():
        for place in rows:
            access(body.number(values[place]))
    return body.close(f"void @{name}(ptr %details, ptr %lanes)")


def _access(body: Body, kind: str, row: str, lanes: str, value: str) -> str:
    if kind not in body.module.parts:
        body.module.parts[kind] = _writer(body.module) if value else _reader(body.module, kind)
    if value:
        body.lines.append(f"call fastcc void @the.write(ptr {row}, ptr {lanes}, V {value})")
        return value
    return body.add(f"call fastcc V @the.{kind}(ptr {row}, ptr {lanes})")


def _entries(body: Body, count: int) -> Iterator[tuple[int, str]]:
    for lane in range(count):
        distance = body.load("i64", "%lanes", 1 + lane)
        yield lane, body.add(f"getelementptr i8, ptr %row, i64 {distance}")


def _fork(body: Body) -> str:
    """Begin the case of entries side by side, and give the first one's address."""
    together = body.add(f"icmp ne i64 {body.load('i64', '%lanes')}, 0")
    body.lines.append(f"br i1 {together}, label %together, label %apart")
    body.begin("together")
    return next(_entries(body, 1))[1]


def _reader(module: Module, name: str) -> str:
    body, (entry, vector) = Body(module), ("i64", "I") if name == "count" else ("double", "V")

    def leave(value: str) -> str:
        return f"ret V {body.add(f'sitofp I {value} to V') if name == 'count' else value}"

    body.lines.append(leave(body.load(vector, _fork(body))))
    body.begin("apart")
    value = "poison"
    for lane, address in _entries(body, module.width):
        loaded = body.load(entry, address)
        value = body.add(f"insertelement {vector} {value}, {entry} {loaded}, i32 {lane}")
    return body.close(f"V @the.{name}(ptr %row, ptr %lanes)", leave(value))


def _writer(module: Module) -> str:
    body = Body(module)
    first = _fork(body)
    body.lines += [f"store V %value, ptr {first}, align 8", "ret void"]
    body.begin("apart")
    for lane, address in _entries(body, module.width):
        entry = body.add(f"extractelement V %value, i32 {lane}")
        body.lines.append(f"store double {entry}, ptr {address}")
    return body.close("void @the.write(ptr %row, ptr %lanes, V %value)")


def _interpreter(module: Module, operations: Sequence[tuple[str, int]]) -> str:
    """Step k writes register k. An access has the operands: row, words into `lanes`, register."""
    body = Body(module)
    length, registers = body.load("i64", "%details"), body.load("ptr", "%details", 1)
    body.lines.append("br label %step")
    body.begin("step")
    k = body.add("phi i64 [0, %start], [%after, %next]")
    step = body.add(f"getelementptr [{STEP_WORDS} x i64], ptr {body.word('%details', 2)}, i64 {k}")
    cases = " ".join(f"i64 {n}, label %case{n}" for n in range(len(operations)))
    body.lines.append(f"switch i64 {body.load('i64', step)}, label %next [{cases}]")

    def register(number: str) -> str:
        return body.add(f"getelementptr V, ptr {registers}, i64 {number}")

    def operand(n: int) -> str:
        return body.load("V", register(body.load("i64", step, 1 + n)))

    for n, (operation, operands) in enumerate(operations):
        body.begin(f"case{n}")
        if operands:
            value = body.number(body.operate(operation, [operand(j) for j in range(operands)]))
        else:
            row, lanes = body.load("ptr", step, 1), body.word("%lanes", body.load("i64", step, 2))
            value = _access(body, operation, row, lanes, operand(2) if operation == "write" else "")
        target = register(k)
        body.lines += [f"store V {value}, ptr {target}, align 8", "br label %next"]
    body.begin("next")
    body.lines += [f"%after = add i64 {k}, 1", f"%again = icmp slt i64 %after, {length}"]
    body.lines.append("br i1 %again, label %step, label %out")
    body.begin("out")
    return body.close("void @interpret(ptr %details, ptr %lanes)")

"""Runs in LLVM's process, so it imports nothing of qpipe.

The function is the user's data, and must not run with their rights. So it is either folded by
LLVM's optimiser, or run in a fork whose system calls all fail.
"""

import ctypes
import errno
import mmap
import os
import platform
import re
import signal
import struct
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import llvmlite.binding as llvm

# By machine: its number in the kernel's audit records, and that of exit_group.
_EXITS = {"x86_64": (0xC000003E, 231), "aarch64": (0xC00000B7, 94)}
_SET_PDEATHSIG, _SET_DUMPABLE, _SET_SECCOMP, _SET_NO_NEW_PRIVS = 1, 4, 22, 38
_FILTER = 2
_SA_ONSTACK, _SA_NODEFER = 0x08000000, 0x40000000
_RETURNED = 1
_HEAP_BYTES = 64 << 20  # as driver.ll expects
_FOR_FOLDING = """
declare noalias ptr @calloc(i64, i64)
define ptr @qpipe.allocate(i64 %size, i64 %alignment) {
  %object = call ptr @calloc(i64 1, i64 %size)
  ret ptr %object
}
define void @qpipe.step() {
  ret void
}
"""

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()


def _machine() -> Any:  # noqa: ANN401 (llvmlite has no types)
    return llvm.Target.from_default_triple().create_target_machine(opt=0, jit=True)


def _linked(texts: list[str], layout: str) -> Any:  # noqa: ANN401
    context = llvm.create_context()
    texts = [*texts, Path(__file__).with_name("library.ll").read_text()]
    module, *others = (
        llvm.parse_assembly(f'target datalayout = "{layout}"\n{text}', context) for text in texts
    )
    for other in others:
        module.link_in(other)
    module.verify()
    return module


def _prctl(option: int, *arguments: int) -> int:
    """Gives the error's number, or 0."""
    words = map(ctypes.c_ulong, (*arguments, 0, 0, 0)[:4])
    return ctypes.get_errno() if ctypes.CDLL(None, use_errno=True).prctl(option, *words) else 0


def can_run(layout: str, types: list[str]) -> bool:
    """Whether there is a sandbox, and this machine lays out the types as the module does."""
    if sys.platform != "linux" or platform.machine() not in _EXITS:
        return False
    if _prctl(_SET_SECCOMP, _FILTER, 0) != errno.EFAULT:  # which it gives for a filter at null
        return False
    text = "\n".join(f"@t{k} = external global {type_}" for k, type_ in enumerate(types))
    module, machine = llvm.parse_assembly(text, llvm.create_context()), _machine()
    sides = llvm.create_target_data(layout), machine.target_data
    for type_ in (variable.global_value_type for variable in module.global_variables):
        members = range(len(list(type_.elements)) if type_.is_struct else 0)
        theirs, ours = (
            [side.get_abi_size(type_), *(side.get_element_offset(type_, k) for k in members)]
            for side in sides
        )
        if theirs != ours:
            return False
    return True


def _forbid_system_calls() -> None:
    machine, exit_group = _EXITS[platform.machine()]
    load, jump_if, give = 0x20, 0x15, 0x06
    program = [
        (load, 0, 0, 4),  # the machine
        (jump_if, 0, 3, machine),
        (load, 0, 0, 0),  # the call's number
        (jump_if, 0, 1, exit_group),
        (give, 0, 0, 0x7FFF0000),  # allow it
        (give, 0, 0, 0x00050000 | errno.EPERM),
    ]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *row) for row in program))
    header = ctypes.create_string_buffer(struct.pack("HP", len(program), ctypes.addressof(code)))
    if _prctl(_SET_NO_NEW_PRIVS, 1) or _prctl(_SET_SECCOMP, _FILTER, ctypes.addressof(header)):
        raise OSError("the system refuses the filter")


def _catch_traps(handler: int, stack: ctypes.Array[ctypes.c_char]) -> None:
    """The handler jumps out, on a stack of its own, so the signal must not be blocked in it."""
    libc = ctypes.CDLL(None)
    libc.sigaltstack(struct.pack("PiN", ctypes.addressof(stack), 0, len(stack)), None)
    action = struct.pack("P128xiP", handler, _SA_ONSTACK | _SA_NODEFER, 0)
    for trap in (signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL, signal.SIGTRAP):
        libc.sigaction(trap, action, None)


def _address(memory: mmap.mmap) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(memory))


def _run_confined(module: Any, machine: Any, arguments: list[int], seconds: float) -> NoReturn:  # noqa: ANN401
    try:
        _prctl(_SET_PDEATHSIG, signal.SIGKILL)
        _prctl(_SET_DUMPABLE, 0)
        signal.setitimer(signal.ITIMER_PROF, seconds)
        with suppress(RuntimeError):  # it has wide divisions and half precision
            llvm.load_library_permanently("libgcc_s.so.1")
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        signature = ctypes.PYFUNCTYPE(None, *[ctypes.c_uint64] * (1 + len(arguments)))
        run_all = signature(engine.get_function_address("qpipe.all"))
        stack = ctypes.create_string_buffer(1 << 17)
        _catch_traps(engine.get_function_address("qpipe.on_signal"), stack)
        heap = mmap.mmap(-1, _HEAP_BYTES, flags=mmap.MAP_PRIVATE)
        start = _address(heap)
        _forbid_system_calls()
        run_all(start, *arguments)
    finally:
        os._exit(0)


def run(
    text: str,
    floats: str,
    cases: list[int],
    sizes: tuple[int, int],
    fuel: tuple[int, int],
    seconds: float,
) -> list[int | None]:
    """`sizes` are the bytes of a case and a result. `fuel` is the blocks for one and for all."""
    machine, row = _machine(), 1 + sizes[1]
    driver = Path(__file__).with_name("driver.ll").read_text()
    module = _linked([text, driver, floats], str(machine.target_data))
    inputs = ctypes.create_string_buffer(b"".join(c.to_bytes(sizes[0], "little") for c in cases))
    with mmap.mmap(-1, row * len(cases)) as shared:
        outputs = _address(shared)
        if (child := os.fork()) == 0:
            arguments = [ctypes.addressof(inputs), sizes[0], outputs, row, len(cases), *fuel]
            _run_confined(module, machine, arguments, seconds)
        os.waitpid(child, 0)
        rows = shared[:]
    return [
        int.from_bytes(rows[at + 1 : at + row], "little") if rows[at] == _RETURNED else None
        for at in range(0, len(rows), row)[: len(rows[::row].rstrip(b"\0"))]
    ]


def fold(text: str, cases: list[int], sizes: tuple[int, int], layout: str) -> list[int | None]:
    """With the module's own layout, and on any system. Not every function folds."""
    given, result = (f"i{8 * size}" for size in sizes)
    callers = "".join(
        f"define {result} @qpipe.folded.{k}() {{\n"
        f"%in = alloca {given}\n%out = alloca {result}\n"
        f"store {given} {case}, ptr %in\nstore {result} 0, ptr %out\n"
        f"call void @qpipe.case(ptr %in, ptr %out)\n"
        f"%result = load {result}, ptr %out\nret {result} %result\n}}\n"
        for k, case in enumerate(cases)
    )
    module = _linked([text + callers, _FOR_FOLDING], layout)
    for function in module.functions:
        if not (function.is_declaration or function.name.startswith("qpipe.folded.")):
            function.linkage = "internal"
            function.add_function_attribute("alwaysinline")
    first, machine = llvm.create_new_module_pass_manager(), _machine()
    first.add_always_inliner_pass()  # before anything is optimised for inputs in general
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    for passes in (first, builder.getModulePassManager()):
        passes.run(module, builder)
    pattern = r"@qpipe\.folded\.(\d+)\(\).*\n(?:.*:.*\n)?  ret i\d+ (-?\d+)\n"
    found = {
        int(k): int(value) % (1 << 8 * sizes[1]) for k, value in re.findall(pattern, str(module))
    }
    return list(map(found.get, range(len(cases))))

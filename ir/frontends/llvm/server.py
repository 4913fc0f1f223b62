"""The script of the process that runs LLVM. It imports nothing of qpipe, so it starts quickly."""

import marshal
import os
import re
import signal
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.machinery import SourceFileLoader
from typing import Any

# Several times what the largest programs take. Some short texts would take hours, or terabytes.
_BYTES_PER_SECOND = 1 << 20
_MEMORY, _MEMORY_PER_BYTE = 2 << 30, 200
_SLOWER = 20  # a byte of bitcode than one of text, and pyqir than llvmlite
_NEW_ATTRIBUTES = r" (nocreateundeforpoison|dead_on_return|captures\([^()]*\))"  # to pyqir


def _parsed(text: bytes) -> Any:  # noqa: ANN401 (llvmlite has no types)
    import llvmlite.binding as llvm

    try:
        module = llvm.parse_assembly(text.decode(), llvm.create_context())
        module.verify()
    except UnicodeDecodeError as error:  # the complaint quotes such bytes
        raise RuntimeError(error.object.decode(errors="replace")) from None
    return module


def _printed(module: object) -> bytes:
    try:
        return str(module).encode()
    except UnicodeDecodeError:  # all else LLVM prints with escapes
        raise RuntimeError("the name of an attribute is not UTF-8") from None


def verify(text: bytes) -> bytes:
    _parsed(text)
    return b""


def reprint(text: bytes) -> bytes:
    return _printed(_parsed(text))


def link(texts: bytes) -> bytes:
    import llvmlite.binding as llvm

    context = llvm.create_context()
    module, *others = (llvm.parse_assembly(t.decode(), context) for t in marshal.loads(texts))
    for other in others:
        differences = set(other.data_layout.split("-")) ^ set(module.data_layout.split("-"))
        # LLVM 18 changed how i128 is aligned, which only a struct would notice.
        if differences - {"i128:128"} or (differences and re.search(r"\{.*\bi128\b", str(other))):
            raise RuntimeError("their compilers lay out memory in different ways")
        module.link_in(other)
    module.verify()
    return _printed(module)


def disassemble(bitcode: bytes) -> bytes:
    """pyqir goes first: qirrunner rejects some of what llvmlite's newer LLVM adds."""
    import pyqir

    try:
        return _printed(pyqir.Module.from_bitcode(pyqir.Context(), bitcode))
    except ValueError:
        import llvmlite.binding as llvm

        return _printed(llvm.parse_bitcode(bitcode, llvm.create_context()))


def assemble(text: bytes) -> bytes:
    """Bitcode that pyqir and qirrunner can read, if any can be had."""
    import pyqir

    bitcode: bytes = _parsed(text).as_bitcode()  # a hundred times faster than pyqir from text
    try:
        pyqir.Module.from_bitcode(pyqir.Context(), bitcode)
    except ValueError:
        _extend(_SLOWER * len(text) / _BYTES_PER_SECOND)
        with suppress(ValueError):
            return pyqir.Module.from_ir(pyqir.Context(), text.decode()).bitcode
    return bitcode


def outline(text: bytes) -> bytes:
    """What pyqir's objects hold, once LLVM has verified the text."""
    import pyqir

    try:
        module = pyqir.Module.from_bitcode(pyqir.Context(), _parsed(text).as_bitcode())
    except ValueError:
        _extend(_SLOWER * len(text) / _BYTES_PER_SECOND)
        module = pyqir.Module.from_ir(pyqir.Context(), re.sub(_NEW_ATTRIBUTES, "", text.decode()))
    return marshal.dumps(_loaded("objects.py")["plain_data"](module))


def sandbox(order: bytes) -> bytes:
    """Calls a function of `running/sandbox.py`."""
    function, arguments = marshal.loads(order)
    return marshal.dumps(_loaded("running/sandbox.py")[function](*arguments))


@cache
def _loaded(file: str) -> dict[str, Any]:
    """The names of a module beside this one, without the packages around it."""
    scope: dict[str, Any] = {"__file__": os.path.join(os.path.dirname(__file__), file)}  # noqa: PTH118, PTH120
    exec(SourceFileLoader(file, scope["__file__"]).get_code(file) or "", scope)
    return scope


_TASKS = {
    task.__name__: task for task in (verify, reprint, link, outline, disassemble, assemble, sandbox)
}


def _extend(seconds: float) -> None:
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, signal.getitimer(signal.ITIMER_PROF)[0] + seconds)


def _limit(seconds: int, size: int) -> None:
    if sys.platform == "win32":
        return
    import resource

    signal.setitimer(signal.ITIMER_PROF, seconds + size / _BYTES_PER_SECOND)
    wanted, (_, hard) = _MEMORY + _MEMORY_PER_BYTE * size, resource.getrlimit(resource.RLIMIT_AS)
    with suppress(ValueError, OSError):  # the user's own limit is lower, or the system has none
        resource.setrlimit(resource.RLIMIT_AS, (wanted, hard))


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with suppress(Exception):  # the first task would say why
        import_module("llvmlite.binding")
    with suppress(EOFError):
        while True:
            task, data, seconds = marshal.load(sys.stdin.buffer)
            _limit(seconds, len(data) * (_SLOWER if task == "disassemble" else 1))
            try:
                reply: bytes | str = _TASKS[task](data)
            except BaseException as error:  # a panic in pyqir is no Exception
                reply = str(error) or type(error).__name__
            marshal.dump(reply, replies)
            replies.flush()


if __name__ == "__main__":
    sys.path += sys.argv[1:]
    _serve()
    os._exit(0)

"""Python functions, by running their source on symbolic inputs."""

import linecache
import re
import sys
from contextlib import redirect_stdout, suppress
from importlib.util import decode_source
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

from qpipe.ir.formats.base import Format, Request, choose
from qpipe.ir.formats.source import Source
from qpipe.ir.frontends.python.oracle import Oracle
from qpipe.ir.module import Module
from qpipe.ir.support.errors import CompileError, Location, QpipeError, place_of


def _code(source: Source) -> CodeType:
    """Python itself reads neither UTF-16 nor a code page that the file does not declare."""
    linecache.cache.pop(source.name, None)
    with suppress(SyntaxError, UnicodeError):
        if "\0" not in decode_source(source.data):
            return compile(source.data, source.name, "exec")
    text = source.unicode
    linecache.cache[source.name] = len(text), None, re.findall(".*\n", text + "\n"), source.name
    return compile(text, source.name, "exec")


def _run(source: Source) -> dict[str, object]:
    folder = str(Path(source.name).resolve().parent)
    sys.path.insert(0, folder)  # as for any script
    try:
        with redirect_stdout(sys.stderr):  # standard output is for the circuit
            module = ModuleType("__qpipe__")
            module.__file__ = source.name
            sys.modules[module.__name__] = module
            exec(_code(source), vars(module))
            return vars(module)
    except QpipeError:
        raise
    except (Exception, SystemExit) as error:
        raise CompileError(
            place_of(error, source.name), f"running the file raised {type(error).__name__}: {error}"
        ) from error
    finally:
        sys.path.remove(folder)


def _read(source: Source, request: Request) -> Module:
    from qpipe.ir.frontends.python.ports import import_function

    here = Location(source.name)
    names = _run(source)
    oracles = {name: value for name, value in names.items() if isinstance(value, Oracle)}
    if request.function is not None:
        plain = {name: value for name, value in names.items() if isinstance(value, FunctionType)}
        functions: dict[str, Oracle | FunctionType] = {**plain, **oracles}
        chosen = choose(request.function, functions, here, "function")
    elif len(oracles) == 1:
        (chosen,) = oracles.values()
    else:
        hint = (
            f"choose one with -f: {', '.join(oracles)}"
            if oracles
            else "mark one with @qpipe.oracle"
        )
        raise CompileError(here, f"the file has {len(oracles)} oracles", hint=hint)
    return Module((import_function(chosen, request),))


PYTHON = Format(
    name="py", extensions=(".py",), read=_read, takes_params=True, takes_data=True, chooses=True
)

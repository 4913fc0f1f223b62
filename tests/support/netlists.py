"""Looks at what a netlist was read as, and asks ABC about what was written."""

import subprocess

import pytest

import qpipe
from support.generators import table_of
from support.outside import tool


def read_table(source, **options):
    return table_of(qpipe.compile(source, "", emit="aig", **options).module.functions[0].body)


def ports_of(source):
    (function,) = qpipe.read(source).functions
    return " -> ".join(
        " ".join(port.name + f":{port.width}" * (port.width > 1) for port in ports)
        for ports in (function.inputs, function.outputs)
    )


def refusal(source, **options):
    with pytest.raises(qpipe.CompileError) as caught:
        qpipe.read(source, **options)
    return str(caught.value)


def abc(script):
    command = [tool("berkeley-abc"), "-c", script]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def abc_proves(first, second):
    """The exit status is 0 even if the two differ."""
    return "Networks are equivalent" in abc(f"cec -n {first} {second}")

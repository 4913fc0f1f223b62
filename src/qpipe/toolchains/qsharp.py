"""Compiles Q# source."""


def compile_qsharp(source: str) -> None:
    raise NotImplementedError

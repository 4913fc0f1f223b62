"""Marks the tests in tests/slow.txt as `slow`. `pytest --record-slow` writes that list anew."""

import os
from pathlib import Path

import pytest

LIST = Path(__file__).resolve().parents[1] / "slow.txt"
LEAST_SECONDS = 1  # of the CPU, so that a busy machine gives much the same list


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests in tests/slow.txt")
    parser.addoption("--record-slow", action="store_true", help="run those too, and list them anew")


def pytest_configure(config):
    if config.getoption("--record-slow") and not hasattr(config, "workerinput"):
        config.pluginmanager.register(_Recorder())


@pytest.hookimpl(tryfirst=True)  # before -m looks at the markers
def pytest_collection_modifyitems(items):
    listed = set(LIST.read_text().splitlines())
    for item in items:
        if item.nodeid in listed:
            item.add_marker("slow")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    start = sum(os.times()[:4])
    try:
        return (yield)
    finally:
        item.user_properties.append(("cpu_seconds", sum(os.times()[:4]) - start))


class _Recorder:
    """Tests that did not run keep their place in the list."""

    def __init__(self):
        self._listed = set(LIST.read_text().splitlines())

    def pytest_runtest_logreport(self, report):
        if report.when == "call":
            is_slow = dict(report.user_properties)["cpu_seconds"] >= LEAST_SECONDS
            (self._listed.add if is_slow else self._listed.discard)(report.nodeid)

    def pytest_sessionfinish(self):
        LIST.write_text("".join(f"{name}\n" for name in sorted(self._listed)))

"""Cases that take long, and repeat what others show. `pytest --thorough` runs them too."""

import pytest


def thorough(*values):
    return pytest.param(*values, marks=pytest.mark.thorough)


def seeds(quick, in_all):
    return [*range(quick), *map(thorough, range(quick, in_all))]

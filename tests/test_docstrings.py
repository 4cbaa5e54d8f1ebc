import doctest

import pytest

import xfrac
from xfrac import accessors
from xfrac.tutorial import generated


@pytest.mark.parametrize("module", [accessors, generated])
def test_examples_run(module):
    failed, tried = doctest.testmod(module, extraglobs={"xfrac": xfrac})
    assert tried and not failed

import inspect

import pytest

import sed
import sed.paper
import sim

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (sed, sed.baselines, sed.paper, sim)
    for name in module.__all__
    if callable(getattr(module, name))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_has_an_example(name):
    """pytest runs those examples too, as doctests."""
    assert ">>> " in inspect.cleandoc(PUBLIC[name].__doc__)

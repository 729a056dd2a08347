"""docs/methods.md keeps up with the registry."""

import method_reference
from core.pictures import every_method

PAGE = method_reference.PAGE.read_text("utf-8")


@every_method
def test_every_method_has_its_formula_on_the_page(name):
    formulas = PAGE.partition("## Equalizing classes")[2].partition("## Where we depart")[0]
    assert f"`{name}`" in formulas

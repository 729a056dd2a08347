"""docs/methods.md keeps up with the registry."""

import method_reference
from core.pictures import every_method

PAGE = method_reference.PAGE.read_text("utf-8")


def test_the_generated_tables_are_up_to_date():
    assert method_reference.refreshed(PAGE) == PAGE, "run scripts/method_reference.py"


@every_method
def test_every_method_has_its_formula_on_the_page(name):
    formulas = PAGE.partition("## Equalizing classes")[2].partition("## Where we depart")[0]
    assert f"`{name}`" in formulas

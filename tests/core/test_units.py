import pytest

from fitkit import FitkitError
from fitkit.core.units import format_quantity, parse_assignments, parse_quantity


@pytest.mark.parametrize(
    ("text", "value"),
    [("44.4f", 44.4e-15), ("44.4fF", 44.4e-15), ("5.1k", 5100), ("6GHz", 6e9), ("6 ghz", 6e9),
     ("2.3mS", 2.3e-3), ("1ps", 1e-12), ("45MHz", 45e6), ("1meg", 1e6), ("5 kΩ", 5e3),
     ("-1.2V", -1.2), ("1e-3", 1e-3), ("−3m", -3e-3), ("2µH", 2e-6), ("1F", 1.0)],
)  # fmt: skip
def test_prefixes_and_units(text, value):
    assert parse_quantity(text) == value


@pytest.mark.parametrize("text", ["", "abc", "1,5", "1e999", "nan", "5x", "100mhz", "1k5"])
def test_refuses_what_it_could_misread(text):
    with pytest.raises(FitkitError):
        parse_quantity(text)


def test_refuses_the_wrong_unit():
    with pytest.raises(FitkitError, match="in H, but a value in F"):
        parse_quantity("3pH", "F")


def test_refuses_two_values_for_one_name():
    with pytest.raises(FitkitError, match="twice"):
        parse_assignments(["vg=1,vd=2", "vg=2"])


def test_rounding_can_change_the_prefix():
    assert format_quantity(999.96e-15, "F") == "1 pF"
    assert format_quantity(5100, "ohm") == "5.1 kΩ"

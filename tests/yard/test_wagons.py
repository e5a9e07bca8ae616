import pytest
from pydantic import ValidationError

from validation.cases import cut_of


def test_axles_of_two_coupled_wagons():
    cut = cut_of("1", (1, "gondola", 80), (1, "tank", 26))
    assert cut.axle_offsets_m == pytest.approx([0, 1.85, 8.65, 10.5, 13.395, 15.245, 21.195, 23.045])
    assert cut.axle_loads_t == [20] * 4 + [6.5] * 4
    assert cut.length_m == pytest.approx(25.94)


def test_another_length_keeps_the_overhang():
    long, usual = cut_of("1", (1, "flat", 40), length_m=25.7), cut_of("1", (1, "flat", 40))
    assert long.nose_m == usual.nose_m
    assert long.axle_offsets_m[-1] - usual.axle_offsets_m[-1] == pytest.approx(25.7 - 14.62)


@pytest.mark.parametrize("axles", [2, 4, 6, 8])
def test_any_number_of_axles_stands_in_order_within_the_wagon(axles):
    cut = cut_of("1", (1, "tank", 15 * axles), axles=axles)
    assert len(cut.axle_offsets_m) == axles
    assert cut.axle_offsets_m == sorted(cut.axle_offsets_m)
    assert cut.axle_offsets_m[-1] == pytest.approx(cut.length_m - 2 * cut.nose_m)


@pytest.mark.parametrize(
    ("gross_t", "name"), [(28, "light"), (28.1, "light-medium"), (72, "medium-heavy"), (73, "heavy")]
)
def test_mass_categories(gross_t, name):
    assert cut_of("1", (1, "gondola", gross_t)).wagons[0].category.name == name


@pytest.mark.parametrize(
    ("group", "options", "expected"),
    [
        ((1, "gondola", 85000), {}, "outside 8 to 160 t"),
        ((1, "barge", 50), {}, "unknown wagon type 'barge'"),
        ((31, "gondola", 50), {}, "1 to 30 wagons, not 31"),
        ((1, "gondola", 50), {"length_m": 5.0}, "too short for 4 axles"),
    ],
)
def test_slips_are_refused(group, options, expected):
    with pytest.raises(ValidationError, match=expected):
        cut_of("1", group, **options)

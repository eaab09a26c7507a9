import pyomo.environ as pyo
import pytest
from helpers import ALL, BOTH, objective, solved, violation

from pyomo_cedo import ModelError, models


@pytest.mark.parametrize("solver", BOTH)
@pytest.mark.parametrize(
    "name", [name for name in models.NAMES if name not in ("g02", "gear_train")]
)
def test_the_best_known_value_is_reached(name, solver):
    assert solved(models.build(name), solver) == pytest.approx(
        models.get(name).BEST_KNOWN, rel=1e-6
    )


@pytest.mark.parametrize("solver", BOTH)
def test_the_rugged_models_come_close(solver):
    assert solved(models.build("g02"), solver) > 0.79
    assert solved(models.build("gear_train"), solver) < 1e-10


@pytest.mark.parametrize("solver", ALL)
def test_every_solver_handles_discrete_variables_and_equalities(solver):
    m = models.build("coil_spring")
    assert solved(m, solver) == pytest.approx(2.658559166, rel=0.02)
    assert m.wire_diameter.value in m.stock_wire and type(m.coils.value) is int
    assert solved(models.build("g05"), solver) == pytest.approx(5126.49811)


@pytest.mark.parametrize(
    ("name", "design", "published"),
    [
        (
            "heat_exchanger",
            [579.315, 1361.1, 5108.084, 182.018, 295.647, 217.982, 286.372, 395.647],
            7048.499,
        ),
        ("welded_beam_ragsdell", [0.244369, 6.217518, 8.291477, 0.244369], 2.380957),
        ("coil_spring", [0.283, 1.223041, 9], 2.65856),
        ("speed_reducer", [3.5, 0.7, 17, 7.300003, 7.715322, 3.350215, 5.286654], 2994.471),
        ("thrust_bearing", [5.95578, 5.389013, 5.3965e-6, 2.277653], 1631.1716),
        (
            "tanker_fleet",
            [41.0473, 20.2914, 78530.3591, 284.0244, 7, 12.3864, 0.7284, 16.8862, 88817.268],
            14514897.18,
        ),
        ("gear_train", [49, 19, 16, 43], 2.700857e-12),
    ],
)
def test_published_designs_have_their_published_cost(name, design, published):
    m = models.build(name)
    for var, value in zip(m.component_data_objects(pyo.Var), design, strict=True):
        var.value = value
    assert objective(m) == pytest.approx(published, rel=2e-4, abs=0)


def test_g12_is_feasible_in_its_spheres_alone():
    m = models.build("g12")
    for place, inside in [((1.1, 9.1, 4.9), True), ((1.5, 5, 5), False), ((0, 5, 5), False)]:
        m.x.set_values(dict(enumerate(place, start=1)))
        assert (violation(m) == 0) == inside


def test_a_mistyped_name():
    with pytest.raises(ModelError, match="Did you mean 'pressure_vessel'"):
        models.build("presure_vessel")

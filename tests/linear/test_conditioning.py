import numpy as np
import pytest
from scipy.sparse import csr_array

from pyomo_cedo.linear.conditioning import Conditioned
from pyomo_cedo.linear.highs_job import Runner
from pyomo_cedo.linear.program import LinearProgram


@pytest.mark.parametrize("seed", range(30))
def test_no_feasible_point_is_cut_off_and_the_objective_is_kept(seed):
    random = np.random.default_rng(seed)
    units = 10.0 ** random.integers(-12, 10, 6)
    point, integer = random.uniform(-1, 1, 6) * units, np.zeros(6, dtype=bool)
    dense = random.normal(size=(5, 6)) / units * 10.0 ** random.integers(-12, 2, (5, 6))
    bodies, cost = dense @ point, random.normal(size=6) / units
    given = LinearProgram(cost, csr_array(dense), bodies, bodies, -units, units, 3.0)
    conditioned = Conditioned(given, integer)
    program, scaled = conditioned.program, conditioned.scaled(point)
    rounding = 1e-13 * (abs(program.matrix) @ np.abs(scaled))
    assert (program.row_lower - rounding <= program.matrix @ scaled).all()
    assert (program.matrix @ scaled <= program.row_upper + rounding).all()
    assert conditioned.ranges.smallest_entry >= 1e-8
    assert conditioned.unscaled(scaled) == pytest.approx(point, rel=1e-9, abs=0)
    objective = (program.cost @ scaled + program.offset) * conditioned.cost_unit
    assert objective == pytest.approx(cost @ point + 3)


def test_each_run_of_highs_gets_its_own_time_limit(monkeypatch):
    import highspy

    limits, run = [], highspy.Highs.run

    def recorded(self):
        limits.append(self.getOptionValue("time_limit")[1])
        return run(self)

    monkeypatch.setattr(highspy.Highs, "run", recorded)
    one, index, runner = np.ones(1), np.arange(2, dtype=np.int32), Runner()
    model = (
        1,
        1,
        1,
        2,
        1,
        0.0,
        one,
        0 * one,
        9 * one,
        one,
        5 * one,
        index,
        index[:1],
        one,
        index[1:],
    )
    job = {"model": model, "seconds": 7.0, "options": {"threads": 0}, "series": None, "start": None}
    for _ in range(2):
        assert runner.run(job | {"mixed": True}, lambda _: None)["bound"] == 1
    assert limits == [7, 7]

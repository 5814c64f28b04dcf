from benchmarks import models
from benchmarks.comparisons import Comparison
from benchmarks.formulas import Moment


def test_a_baseline_that_answers_another_question_is_caught():
    mean, second = Moment(models.m_e3_1, 1), Moment(models.m_e3_1, 2)
    witness = "brute force", second.by_brute_force
    comparison = Comparison("M/E3/1", second.by_qlsym, {"the mean": mean.by_series}, 1, 20, witness)
    row = comparison.run(cap=600, repeat=1)
    assert row.cells[-1] == "DISAGREE"
    assert row.faults == ["qlsym disagrees with the mean"]

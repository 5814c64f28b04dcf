import qlsym as ql


def test_a_model_shows_its_laws_by_level():
    service = {1: ql.Exponential("mu"), 2: ql.General("B"), 5: ql.Deterministic(0.5) + ql.Gamma(1, 2)}
    latex = ql.Queue(ql.Poisson("lambda"), service, capacity=9)._repr_latex_()
    for row in (
        r"\text{arrivals} & \operatorname{Poisson}\left(\lambda\right)",
        r"\operatorname{Exponential}\left(\mu\right) & n = 1",
        r"\operatorname{General}\left(B\right) & 2 \le n \le 4",
        r"\left(\frac{1}{2}\right) + \operatorname{Gamma}\left(1, 2\right) & n \ge 5",
        r"\text{capacity} & 9",
    ):
        assert row in latex


def test_arrivals_show_matrices_and_batches():
    assert r"\begin{matrix}-1 & 1\\2 & -2\end{matrix}" in ql.MMPP([[-1, 1], [2, -2]], [1, 3])._repr_latex_()
    assert r"\left(1, \text{batch}=3\right)" in ql.Poisson(1, batch=3)._repr_latex_()


def test_a_distribution_shows_the_call_and_its_model():
    model = ql.Queue(ql.Poisson(1), ql.Exponential(2))
    latex = model.busy_period(start=2).served()._repr_latex_()
    assert r"\text{busy period(start=2).served()}" in latex
    assert r"\textbf{Queue}" in latex

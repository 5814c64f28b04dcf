"""Expected values are those of M/M/1 and M/M/1/K."""

import os
from concurrent.futures import Future, ThreadPoolExecutor
from fractions import Fraction

import flint
import numpy as np
import pytest
import sympy as sp

import qlsym as ql

lam = sp.Symbol("lambda")
GRID = {"lambda": [0.5, 2, "1/5"], "mu": 1}


def check_means(table):
    assert [str(mean) for mean in table.column("length.mean")] == ["1.0000", "None", "0.25000"]
    assert [row.error and row.error.split(":")[0] for row in table] == [None, "UnstableError", None]


@pytest.mark.parametrize("certified", [False, True])
def test_a_point_that_fails_loses_nothing_else(certified):
    table = ql.sweep("M/M/1", ["length.mean", "load"], GRID, digits=5, certified=certified, workers=1)
    check_means(table)
    assert str(table[1]["load"]) == "2.0000"


@pytest.mark.parametrize(
    "model",
    [
        "Queue(Poisson(lam), Exponential(1), capacity=K)",
        lambda lam, K: ql.Queue(ql.Poisson(lam), ql.Exponential(1), capacity=K),
    ],
)
def test_the_grid_is_a_product_and_may_vary_the_capacity(model):
    table = ql.sweep(
        model, "loss_probability", {"lam": np.array([0.5, 2]), "K": "1..3"}, digits=None, workers=1
    )
    loads = [Fraction(1, 2), Fraction(2)]
    expected = [r**k / sum(r**n for n in range(k + 1)) for r in loads for k in (1, 2, 3)]
    assert table.column("loss_probability") == expected


def test_symbols_laws_and_arguments_can_be_swept():
    model = ql.Queue(ql.Poisson(lam), ql.General("B"))
    points = [{lam: 0.5, ql.General("B"): ql.Exponential(mu), "n": n} for mu, n in ((1, 0), (2, 1))]
    quantities = {"p": "length.pmf(n)", "idle": lambda q: 1 - q.load()}
    table = ql.sweep(model, quantities, points, digits=None, workers=1)
    assert [row["p"] for row in table] == [sp.S.Half, sp.Rational(3, 16)]
    assert table.column("idle") == [sp.S.Half, sp.Rational(3, 4)]


def test_a_value_may_follow_from_earlier_ones_and_t_may_be_left_out():
    grid = {"rho": [0.5, 0.25], "mu": 4, "lambda": "rho*mu", "t": 0}
    table = ql.sweep("M/M/1", "wait.sf", grid, digits=None, workers=1)
    assert (table.column("lambda"), table.column("wait.sf")) == ([2, 1], [sp.S.Half, sp.Rational(1, 4)])


def test_lists_of_different_lengths_share_their_columns():
    table = ql.sweep(
        "M/M/1/K", "length.pmf(0..K)", {"K": [1, 2], "lambda": 1, "mu": 1}, digits=None, workers=1
    )
    assert table.columns == ["length.pmf(0)", "length.pmf(1)", "length.pmf(2)"]
    assert table.column("length.pmf(2)") == [None, sp.Rational(1, 3)]


def test_on_local_cores_a_point_that_kills_its_worker_loses_nothing_else():
    here = os.getpid()

    def mean(law):
        assert os.getpid() != here
        return os._exit(1) if law.rate == 2 else law.mean()

    table = ql.sweep("Exponential(mu)", mean, {"mu": "1..3"}, workers=2)
    assert table.column("mean") == [1, None, sp.Rational(1, 3)]
    assert "Terminated" in table[1].error


def test_threads_leave_the_precision_alone():
    before = flint.ctx.prec
    with ThreadPoolExecutor(3) as threads:
        check_means(ql.sweep("M/M/1", "length.mean", GRID, digits=5, executor=threads))
    assert flint.ctx.prec == before


def test_a_dask_cluster_works_as_it_is(capsys):
    distributed = pytest.importorskip("distributed")
    from qlsym.cli.main import main

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=2, scheduler_kwargs={"dashboard": False}, **loopback
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        model = ql.Queue(ql.Poisson(lam), ql.Exponential("mu"))
        check_means(ql.sweep(model, "length.mean", GRID, digits=5, executor=client.get_executor()))
        check_means(ql.sweep("M/M/1", "length.mean", GRID, digits=5, executor=client))
        command = "table M/M/1 length.mean --vary mu=2..3 --set lambda=1 --exact --scheduler"
        assert main([*command.split(), cluster.scheduler_address]) == 0
    assert capsys.readouterr().out.splitlines()[1:] == ["2,1,1,", "3,1,1/2,"]


class Impatient:
    """An executor that finishes only its first point, and is interrupted at the fourth."""

    def __init__(self):
        self.futures = []

    def submit(self, job, point):
        if len(self.futures) == 3:
            raise KeyboardInterrupt
        self.futures.append(future := Future())
        if len(self.futures) == 1:
            future.set_result(job(point))
        return future


def test_ctrl_c_keeps_finished_rows_and_withdraws_the_rest():
    executor = Impatient()
    with pytest.warns(UserWarning, match="1 of 5 rows"):
        table = ql.sweep("M/M/1", "length.mean", {"mu": "2..6", "lambda": 1}, digits=None, executor=executor)
    assert (table.column("length.mean"), table.complete) == ([1], False)
    assert [future.cancelled() for future in executor.futures] == [False, True, True]


@pytest.mark.parametrize(
    ("quantity", "grid", "error", "message"),
    [
        ("length.maen", GRID, ql.ParseError, "did you mean mean"),
        ("length", GRID, ql.ParseError, "is a distribution"),
        ("load", {"lambda": 1, "muu": 2}, ql.ParseError, "did you mean mu"),
        ("load", {"lambda": 1}, ql.NoClosedForm, "mu"),
        ("load", {"lambda": [], "mu": 1}, ql.ModelError, "no points"),
        ("load", [1, 2], ql.ModelError, "dict"),
        ("load", {"lambda": range(10**12)}, ql.TooLarge, "100,000"),
        ([], GRID, ql.ModelError, "quantities"),
    ],
)
def test_a_fault_of_every_row_is_raised_before_the_work(quantity, grid, error, message):
    with pytest.raises(error, match=message):
        ql.sweep("M/M/1", quantity, grid, executor=object.__new__(Impatient))

"""Runs every pairing of model, arrivals and quantity, and holds docs/support.md to the outcome.

``python tests/models/test_support.py`` rewrites the page's table.
"""

import re
from pathlib import Path

import qlsym as ql

PAGE = Path(__file__).parents[2] / "docs" / "support.md"
TABLE = re.compile(r"^\| Quantity .*?\n(?!\|)", re.MULTILINE | re.DOTALL)

SLOW, FAST = ql.Exponential(2), ql.Exponential(5)
MODELS = {
    "`Queue`": lambda arrivals: ql.Queue(arrivals, {1: SLOW, 2: FAST}),
    "With capacity": lambda arrivals: ql.Queue(arrivals, {1: SLOW, 2: FAST}, capacity=3),
    "`TwoPhaseQueue`": lambda arrivals: ql.TwoPhaseQueue(arrivals, SLOW, FAST, threshold=1),
    "`BulkServiceQueue`": lambda arrivals: ql.BulkServiceQueue(arrivals, FAST, batch=2),
}
ARRIVALS = {
    "P": ql.Poisson(0.5),
    "PX": ql.Poisson(0.5, batch={1: 0.5, 2: 0.5}),
    "MAP": ql.MMPP([[-1, 1], [1, -1]], [0.25, 1]),
    "BMAP": ql.BMAP([[-1, 0.5], [0.5, -1]], {1: [[0.5, 0], [0, 0]], 2: [[0, 0], [0.25, 0.25]]}),
}
QUANTITIES = {
    "length().pmf(n)": lambda q: q.length().pmf,
    'length(at="departure").pmf(n)': lambda q: q.length(at="departure").pmf,
    'length(at="arrival").pmf(n)': lambda q: q.length(at="arrival").pmf,
    "length().moment(k)": lambda q: q.length().moment,
    "length(t=t).pmf(n)": lambda q: q.length(t=1).pmf,
    'length(at="departure", steps=k).pmf(n)': lambda q: q.length(at="departure", steps=2).pmf,
    "length_transform(z, s)": lambda q: lambda s, **options: q.length_transform(0.5, s, **options),
    "loss_probability()": lambda q: lambda _, **options: q.loss_probability(**options),
    "throughput()": lambda q: lambda _, **options: q.throughput(**options),
    "busy_period().moment(k)": lambda q: q.busy_period().moment,
    "busy_period().cdf(t)": lambda q: q.busy_period().cdf,
    "busy_period().served().pmf(n)": lambda q: q.busy_period().served().pmf,
    "busy_period().length_pmf(k, t)": lambda q: (
        lambda t, **options: q.busy_period().length_pmf(1, t, **options)
    ),
    "passage_time(i, j).moment(k), i > j": lambda q: q.passage_time(2, 1).moment,
    "passage_time(i, j).moment(k), i <= j": lambda q: q.passage_time(1, 2).moment,
    "renewal_transform(i, j, s)": lambda q: lambda s, **options: q.renewal_transform(1, 2, s, **options),
    "wait().mean()": lambda q: lambda _, **options: q.wait().mean(**options),
    "sojourn().mean()": lambda q: lambda _, **options: q.sojourn().mean(**options),
    "wait().moment(k)": lambda q: q.wait().moment,
    "wait().cdf(t)": lambda q: q.wait().cdf,
    'sojourn(customer="first").lst(s)': lambda q: q.sojourn(customer="first").lst,
    "virtual_wait().lst(s)": lambda q: q.virtual_wait().lst,
    "virtual_wait(t=t).lst(s)": lambda q: q.virtual_wait(t=1).lst,
}


def works(model, arrivals, quantity):
    """True for a number and False for a plain refusal. Any other outcome fails the test."""
    try:
        value = quantity(model(arrivals))(2, digits=3)
    except ql.NotSupported as refusal:
        if "supported" not in str(refusal):
            raise
        return False
    assert value.is_finite
    assert value >= 0
    return True


def cell(model, quantity):
    served = [name for name, arrivals in ARRIVALS.items() if works(model, arrivals, quantity)]
    return "all" if len(served) == len(ARRIVALS) else ", ".join(served) or "none"


def table():
    rows = [["Quantity", *MODELS], ["---"] * (1 + len(MODELS))]
    for name, quantity in QUANTITIES.items():
        rows.append([f"`{name}`", *(cell(model, quantity) for model in MODELS.values())])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def test_the_page_shows_what_runs():
    shown = TABLE.search(PAGE.read_text(encoding="utf-8"))[0]
    assert shown == table(), "docs/support.md is stale: run python tests/models/test_support.py"


if __name__ == "__main__":
    PAGE.write_text(TABLE.sub(lambda _: table(), PAGE.read_text(encoding="utf-8")), encoding="utf-8")

"""``qlsym derive``: one quantity of one model."""

import argparse
import json
from typing import Any

import flint
import sympy as sp

from qlsym.arithmetic.named import unfold
from qlsym.cli.shared import assignments, check_destinations, emit, save_figure
from qlsym.display.extents import DIGITS
from qlsym.display.formulas import to_latex, to_text
from qlsym.display.plots import plot_curve
from qlsym.errors import ModelError, ParseError
from qlsym.export.code import to_code
from qlsym.export.numbers import rounded
from qlsym.export.reference import document, reference_values
from qlsym.models.chain_steps import Steps
from qlsym.reading import Quantity, flatten, read_model, read_quantity, text_of, vocabulary
from qlsym.reading.names import Names


def run(options: argparse.Namespace) -> int:
    check_destinations(options)
    model, quantity = _read(options)
    if options.plot:
        save_figure(_figure(model, quantity, options), options.plot)
    if not quantity.is_distribution(model):
        emit(_formatted(model, quantity, options), options.output)
    return 0


def _read(options: argparse.Namespace) -> tuple[Any, Quantity]:
    values, used = assignments(options.set, "--set"), set[str]()
    model = read_model(options.model, values, used)
    quantity = read_quantity(options.quantity, values, used)
    if quantity.is_distribution(model) and not options.plot:
        transforms = vocabulary.quantities(flatten(quantity.evaluate(model))[0])
        if not {"pgf", "lst"} & transforms.keys():
            raise ParseError(f"{quantity} is not a value; add one of .{', .'.join(transforms)}")
        quantity = quantity.then("pgf" if "pgf" in transforms else "lst")
    quantity = quantity.with_variables(model, Names(values, used))
    if idle := [name for name in values if name not in used]:
        raise ParseError(f"--set {idle[0]}: there is no such name in {text_of(model)} or in {quantity}")
    return model, quantity


def _formatted(model: Any, quantity: Quantity, options: argparse.Namespace) -> str:
    quantity, accuracy = quantity.without_accuracy()
    digits = options.digits or accuracy.get("digits") or (15 if options.certified else None)
    certified = options.certified or bool(accuracy.get("certified"))
    if options.format == "json" and digits:
        record = reference_values(model, quantity, digits=digits, certified=certified)
        return json.dumps(record, indent=2)
    result = quantity.evaluate(model, digits, certified)
    if isinstance(result, Steps):
        if options.format not in ("text", "latex"):
            raise ModelError("the steps of a derivation come as LaTeX only")
        return result.latex()
    results = quantity.labelled(result)
    if options.unfold:
        results = [(label, unfold(x) if isinstance(x, sp.Basic) else x) for label, x in results]
    if options.format == "json":
        return json.dumps(document(model, quantity, results), indent=2)
    if not isinstance(result, list | tuple):
        results = [("", results[0][1])]
    if options.format == "text":
        return to_text([(label, _ball_text(value, digits)) for label, value in results])
    results = [(label or options.name, rounded(value, digits or 15)) for label, value in results]
    if options.format == "latex":
        return to_latex(dict(results))
    if len(results) > 1:
        raise ModelError(f"a function is made from one formula, and {quantity} gives {len(results)}")
    name = options.name or "_".join(step.name for step in quantity.steps)
    return to_code(results[0][1], options.format, name, comment=f"{quantity} of {text_of(model)}")


def _ball_text(value: Any, digits: int | None) -> Any:
    """A ball as midpoint and radius. The printed ball holds the computed one."""
    return value.str(digits or 15) if isinstance(value, flint.arb | flint.acb) else value


def _figure(model: Any, quantity: Quantity, options: argparse.Namespace) -> Any:
    lists = quantity.lists()
    if quantity.is_distribution(model) and not lists and hasattr(quantity.evaluate(model), "plot"):
        kind = {"kind": options.kind} if options.kind else {}
        return quantity.evaluate(model).plot(log=options.log, **kind)
    if len(lists) != 1 or options.kind:
        raise ModelError(
            "--plot needs a distribution, such as length, or a quantity with one list, such as "
            "'length(t=0..20).mean'; --kind goes with the first"
        )
    if quantity.is_distribution(model):
        quantity = quantity.then("mean")
    values = flatten(quantity.evaluate(model, DIGITS))
    path = ".".join(step.name for step in quantity.steps)
    return plot_curve(lists[0], values, xlabel=quantity.list_name(model), ylabel=path, log=options.log)

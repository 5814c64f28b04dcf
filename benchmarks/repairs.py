"""How often ``ql.verify`` refutes a damaged formula, and how often its first suggestion undoes the damage.

Run ``python benchmarks/repairs.py [--seed N] [--each N] [--misses]``. True formulas get one random slip each,
made here by patterns on the text that share no code with the search for repairs.
"""

import argparse
import random
import re
import statistics
import time
from collections import Counter, defaultdict

import sympy as sp
from sympy.core.function import AppliedUndef

import qlsym as ql
from qlsym.progress import track

MM1 = "Queue(Poisson(lambda), Exponential(mu))"
MD1 = "Queue(Poisson(lambda), Deterministic(d))"
MG1 = "Queue(Poisson(lambda), General(B))"
MXG1 = "Queue(Poisson(lambda, GeneralBatch(X)), General(B))"
TWO_RATES = "Queue(Poisson(lambda), {1: Exponential(mu_1), 2: Exponential(mu_2)})"
MM13 = "Queue(Poisson(lambda), Exponential(mu), capacity=3)"
MD12 = "Queue(Poisson(lambda), Deterministic(d), capacity=2)"
MH21 = "Queue(Poisson(lambda), HyperExponential([p, 1 - p], [mu_1, mu_2]))"
YEO = "TwoPhaseQueue(Poisson(lambda), General(A), General(B), 0)"
LOADS = {MM1: "lambda/mu", MM13: "lambda/mu", MD1: "lambda*d", MD12: "lambda*d", MG1: "lambda*E[B]"}
LOADS |= {MXG1: "lambda*E[X]*E[B]", YEO: "lambda*E[B]", MH21: "lambda*(p/mu_1 + (1 - p)/mu_2)"}

FORMULAS = [
    (MM1, "length.var", "lambda*mu/(mu - lambda)^2"),
    (MM1, "length.moment(3)", r"\frac{\rho (1 + 4 \rho + \rho^2)}{(1 - \rho)^3}"),
    (MM1, "length.pgf(z)", "(mu - lambda)/(mu - lambda*z)"),
    (MM13, "length.mean", r"\frac{\rho}{1 - \rho} - \frac{4 \rho^4}{1 - \rho^4}"),
    (MM13, "loss_probability", r"\frac{\rho^3}{\sum_{k=0}^{3} \rho^k}"),
    (MM13, "length.pgf(z)", r"\frac{1 - \rho}{1 - \rho^4} \sum_{k=0}^{3} (\rho z)^k"),
    (MD1, "length.mean", r"\rho + \frac{\rho^2}{2 (1 - \rho)}"),
    (MD1, "length.var", "rho*(12 - 18*rho + 10*rho^2 - rho^3)/(12*(1 - rho)^2)"),
    (MD1, "length.pmf(2)", r"(1 - \rho) (e^{2 \rho} - (1 + \rho) e^{\rho})"),
    (MD1, "length.pgf(z)", r"\frac{(1 - \rho) (1 - z)}{1 - z e^{\lambda d (1 - z)}}"),
    (MD12, "loss_probability", "1 - 1/(rho + exp(-lambda*d))"),
    (MG1, "length.mean", r"\lambda E[B] + \frac{\lambda^2 E[B^2]}{2 (1 - \rho)}"),
    (MG1, "length.pgf(z)", r"\frac{(1 - \rho) (1 - z) B(\lambda - \lambda z)}{B(\lambda - \lambda z) - z}"),
    (
        MG1,
        "length.factorial_moment(2)",
        "lambda^2*B_2/(1 - rho) + lambda^3*B_3/(3*(1 - rho)) + lambda^4*B_2^2/(2*(1 - rho)^2)",
    ),
    (MG1, "length.pmf(1)", "(1 - rho)*(1 - B(lambda))/B(lambda)"),
    (MG1, "busy_period.mean", "B_1/(1 - lambda*B_1)"),
    (MXG1, "length.mean", r"\rho + \frac{\lambda^2 X_1^2 B_2 + \lambda X_2 B_1}{2 (1 - \rho)}"),
    (
        MXG1,
        "length.pgf(z)",
        "(1 - rho)*(1 - z)*B(lambda*(1 - X(z)))/(B(lambda*(1 - X(z))) - z)",
    ),
    (
        MH21,
        "length.mean",
        r"\rho + \frac{\lambda^2}{1 - \rho} (\frac{p}{\mu_1^2} + \frac{1 - p}{\mu_2^2})",
    ),
    (
        TWO_RATES,
        "length(at=departure).pmf(0)",
        "(mu_2 - lambda)*mu_1^2/(mu_1^2*mu_2 + lambda*(lambda + mu_1)*(mu_2 - mu_1))",
    ),
    (YEO, "length.pmf(0)", r"\frac{1 - \lambda B_1}{1 + \lambda A_1 - \lambda B_1}"),
    (
        YEO,
        "length.pgf(z)",
        r"\frac{1 - \rho}{1 + \lambda A_1 - \rho} "
        r"\frac{B(\lambda - \lambda z) - z A(\lambda - \lambda z)}{B(\lambda - \lambda z) - z}",
    ),
]

NAME = r"(?<![A-Za-z\\_])(?:\\?(?:lambda|mu|rho)|[dpz]|[ABX](?=_))(?:_\d)?(?![A-Za-z])"
BRACKET = r"\([^(){}]*\)"
FACTOR = rf"(?:{NAME}|(?<![A-Za-z]){BRACKET}|(?<![\d_^={{])\d+)(?:\^\d)?"


def _symbol(match, text, chance):
    return chance.choice(sorted(set(re.findall(NAME, text)) - {match[0]}) or [match[0]])


def _step(match, text, chance):
    return str(abs(int(match[0]) + chance.choice([-1, 1])))


def _exponent(match, text, chance):
    exponent = int(match[1] or 1) + chance.choice([-1, 1] if match[1] else [1])
    return "" if exponent == 1 else f"^{exponent}"


TWO = "two slips"
SLIPS = {
    "sign": (r"[-+]", lambda match, text, chance: "+" if match[0] == "-" else "-"),
    "swapped symbol": (NAME, _symbol),
    "subscript or index": (r"(?<=_)\d|(?<==)\d|(?<=\}\^\{)\d", _step),
    "exponent": (r"\^(\d)|(?<=\))(?![\^(])|(?<=rho|bda)(?![\^_])", _exponent),
    "lost factor": (
        rf"{FACTOR}(?:\*| (?=[\\(A-Za-z]))|(?:\*|(?<=[\w)]) ){FACTOR}",
        lambda match, text, chance: "",
    ),
    "reciprocal": (
        r"\\frac(\{[^{}]*\})(\{[^{}]*\})|[/*]",
        lambda match, text, chance: rf"\frac{match[2]}{match[1]}" if match[1] else "*/"[match[0] == "*"],
    ),
    "wrong constant": (
        r"(?<![\d_^=])(?<!\^\{)\d+",
        lambda match, text, chance: str(chance.choice([n for n in range(1, 25) if str(n) != match[0]])),
    ),
}


def mutants(text, chance, each):
    """Up to ``each`` damaged copies of a formula for every kind of slip."""
    for kind, (pattern, damage) in SLIPS.items():
        places = list(re.finditer(pattern, text))
        for match in chance.sample(places, min(each, len(places))):
            yield kind, text[: match.start()] + damage(match, text, chance) + text[match.end() :]


def doubly_damaged(text, chance):
    """A copy with two slips, the second made on top of the first."""
    for _ in range(2):
        _, text = chance.choice(list(mutants(text, chance, 1)))
    return TWO, text


def same_value(one, other):
    """Whether a slip changed nothing, by SymPy's own arithmetic at one arbitrary point."""
    difference = ql.unfold(one - other)
    for k, name in enumerate(sorted({call.func for call in difference.atoms(AppliedUndef)}, key=str)):
        difference = difference.replace(name, lambda x, k=k: 1 / (k + 2 + x**2))
    symbols = sorted(difference.free_symbols, key=str)
    return abs(difference.subs({x: sp.Rational(k + 3, 17) for k, x in enumerate(symbols)}).evalf(40)) < 1e-30


def measure(formulas, seed, each, show=lambda *words: None):
    """For each kind of slip: how many mutants were tried, refuted, repaired and restored; and the times."""
    chance, counts, times = random.Random(seed), defaultdict(Counter), []
    for model, quantity, text in track(formulas, "formulas"):
        keywords = {"model": model, "let": {"rho": LOADS[model]} if "rho" in text else {}}
        original = ql.verify(text, quantity, **keywords)
        if not original:
            raise SystemExit(f"{text} does not hold to begin with:\n{original}")
        for kind, mutant in [*mutants(text, chance, each), *(doubly_damaged(text, chance) for _ in range(2))]:
            start = time.perf_counter()
            try:
                verdict = ql.verify(mutant, quantity, **keywords)
            except ql.ParseError:  # The slip made a division by zero, or a name that does not exist.
                continue
            repairs = verdict.repairs
            seconds = time.perf_counter() - start
            if same_value(verdict.claim, original.claim):
                continue
            times.append(seconds)
            restored = repairs[:1] == [original.claim]
            refuted = verdict.status == "refuted"
            counts[kind].update(tried=1, refuted=refuted, repaired=bool(repairs), restored=restored)
            if not restored:
                show(f"{kind}: {text}\n  as {mutant}\n  {verdict.status}", *verdict.suggestions[:1])
    return counts, times


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--each", type=int, default=3, help="mutants of each kind for each formula")
    parser.add_argument("--misses", action="store_true", help="print each mutant that was not restored")
    options = parser.parse_args()
    counts, times = measure(FORMULAS, options.seed, options.each, *[print] * options.misses)
    rows = {kind: counts[kind] for kind in SLIPS}
    rows |= {"any one slip": sum(rows.values(), Counter()), TWO: counts[TWO]}
    print("| Slip | Mutants | Refuted | Repaired | Restored |\n|---|---|---|---|---|")
    for kind, row in rows.items():
        shares = (f"{row[key] / row['tried']:.1%}" for key in ("refuted", "repaired", "restored"))
        print(f"| {kind} | {row['tried']} | {' | '.join(shares)} |")
    print(f"\n{len(FORMULAS)} formulas. Seconds for a verdict with its repairs:", end=" ")
    print(f"median {statistics.median(times):.2f}, longest {max(times):.1f}")


if __name__ == "__main__":
    main()

"""Time qlsym and its baselines, check that their answers agree, and print Markdown tables.

The exit status is 1 if an answer is wrong or a case fails. A missed target is reported, and no failure.
"""

import argparse
import sys

from benchmarks import comparisons, growth
from benchmarks.measure import LONG, measure_command
from benchmarks.tables import Row, duration, hardware, line


class StartUp:
    def run(self, cap: float, repeat: int) -> Row:
        ours = measure_command(["-m", "qlsym", "--help"], repeat)
        others = [measure_command(["-c", code], repeat).seconds for code in ("pass", "import sympy")]
        heavy = "sympy" in ours.imported
        cells = ["`qlsym --help`", *map(duration, [ours.seconds, *others]), "yes" if heavy else "no"]
        return Row(cells, ["it imports SymPy"] if heavy else [])


TABLES = {
    "comparisons": (comparisons.HEADER, comparisons.COMPARISONS),
    "growth": (growth.HEADER, growth.GROWTH),
    "start-up": (("Command", "Time", "Python alone", "`import sympy`", "Loads SymPy"), {"help": StartUp()}),
}


def parse(arguments: list[str] | None) -> argparse.Namespace:
    listing = "\n".join(f"  {table}: {' '.join(cases)}" for table, (_, cases) in TABLES.items())
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog=f"tables and their cases:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="tables or cases to run (default: all)")
    patience = f"a baseline that is the only check gets {comparisons.PATIENCE} times as many"
    parser.add_argument("--cap", type=float, default=60, help=f"seconds for a call (default: 60); {patience}")
    parser.add_argument("--repeat", type=int, default=5, help="runs of a short call (default: 5)")
    options = parser.parse_args(arguments)
    known = {name for table, (_, cases) in TABLES.items() for name in (table, *cases)}
    if unknown := sorted(set(options.names) - known):
        parser.error(f"there is no {', '.join(unknown)}; the tables and their cases are\n{listing}")
    if not 0 < options.cap < 1e6 or options.repeat < 1:
        parser.error("--cap and --repeat must be positive and finite")
    return options


def main(arguments: list[str] | None = None) -> int:
    options, faults = parse(arguments), []
    print(
        f"Hardware: {hardware()}.\n\n"
        "A time is the CPU time of a first call, with the building of its model, in a new process that has\n"
        f"done its imports. Below {LONG:g} s it is the best of {options.repeat}. Peak MB is the resident\n"
        "size of the whole process, qlsym's before the baseline's; added MB is what the call adds to it."
    )
    for table, (header, cases) in TABLES.items():
        chosen = [name for name in cases if not options.names or {name, table} & set(options.names)]
        if chosen:
            print(f"\n{line(header)}\n{'|---' * len(header)}|", flush=True)
        for name in chosen:
            row = cases[name].run(options.cap, options.repeat)
            print(line(row.cells), flush=True)
            faults += [f"{name}: {fault}" for fault in row.faults]
    for fault in faults:
        print(fault, file=sys.stderr)
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())

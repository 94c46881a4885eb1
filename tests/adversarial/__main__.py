"""Run cases, print each that is not answered, and count the verdicts of each kind.

The exit status is 1 if any case is silently wrong or crashes, or if too few are answered.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from threadpoolctl import threadpool_limits

from .judge import TIME_LIMIT, Verdict, run
from .suite import KINDS, LEAST_ANSWERED, SEED, SIZE, generate, kind_of


def main():
    options = _options()
    if options.show is not None:
        family, case = generate(options.show, options.seed, options.mild)
        print(f"# Case {options.show} of seed {options.seed}: {family}\n{case}", end="")
        return 0
    numbers = range(options.first, options.first + options.count)
    numbers = [number for number in numbers if options.kind in (None, kind_of(number))]
    run_one = partial(run, seed=options.seed, mild=options.mild, time_limit=options.time_limit)
    outcomes = []
    with ProcessPoolExecutor(options.jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        for outcome in pool.map(run_one, numbers):
            outcomes.append(outcome)
            if outcome.verdict != Verdict.ANSWERED:
                print(outcome, flush=True)
    print(_table(outcomes))
    answered = sum(outcome.verdict == Verdict.ANSWERED for outcome in outcomes)
    return int(any(outcome.is_fault for outcome in outcomes) or answered < LEAST_ANSWERED * len(outcomes))


def _options():
    parser = argparse.ArgumentParser(prog="python -m tests.adversarial", description=__doc__)
    parser.add_argument("--kind", choices=KINDS, help="of the numbers chosen, run only those of this kind")
    parser.add_argument("--first", type=int, default=0, metavar="N", help="the number of the first case")
    parser.add_argument("--count", type=int, default=SIZE, metavar="N", help="how many numbers")
    parser.add_argument("--seed", type=int, default=SEED, metavar="S")
    parser.add_argument("--jobs", type=int, default=1, metavar="J", help="how many processes")
    parser.add_argument("--time-limit", type=float, default=TIME_LIMIT, metavar="SECONDS", help="for a case")
    parser.add_argument("--mild", action="store_true", help="wide features and units of 1")
    parser.add_argument("--show", type=int, metavar="N", help="print this case as a model file, and stop")
    return parser.parse_args()


def _table(outcomes):
    groups = {kind: [outcome for outcome in outcomes if kind_of(outcome.number) == kind] for kind in KINDS}
    rows = [["kind", "cases", *Verdict, "seconds"]]
    for kind, group in (groups | {"all": outcomes}).items():
        counts = Counter(outcome.verdict for outcome in group)
        seconds = round(sum(outcome.seconds for outcome in group))
        rows += [[kind, len(group), *(counts[verdict] for verdict in Verdict), seconds]] if group else []
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, map(str, row), widths)) for row in rows)


if __name__ == "__main__":
    sys.exit(main())

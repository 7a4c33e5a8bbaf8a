"""A long run of the awkward-data cases that the tests only sample."""

import argparse
import time
from collections import Counter
from functools import partial

from tests.estimators.awkward import SUITES, check_case, draw_cases
from tests.estimators.crossed import check_crossed, draw_crossed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--show-slower-than", type=float, default=30.0, metavar="SECONDS"
    )
    parser.add_argument("--show-unconverged", action="store_true")
    parser.add_argument("--suite", choices=[*SUITES, "crossed"], default="plain")
    arguments = parser.parse_args()
    tally: Counter[str] = Counter()
    slowest = 0.0
    is_crossed = arguments.suite == "crossed"
    draw = draw_crossed if is_crossed else partial(draw_cases, suite=arguments.suite)
    for case in draw(arguments.cases, arguments.seed):
        start = time.perf_counter()
        try:
            result = check_crossed(case) if is_crossed else check_case(*case)
        except Exception as error:
            result = "failed"
            print(tuple(case), " ".join(repr(error).split())[:400], flush=True)
        seconds = time.perf_counter() - start
        unconverged = arguments.show_unconverged and result != "fitted"
        if unconverged or seconds > arguments.show_slower_than:
            print(case, f"{result} in {seconds:.1f} s", flush=True)
        tally[result] += 1
        slowest = max(slowest, seconds)
    print(dict(tally), f"slowest {slowest:.1f} s")
    raise SystemExit(tally["failed"] > 0)


if __name__ == "__main__":
    main()

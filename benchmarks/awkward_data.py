"""A long run of the awkward-data cases that the tests only sample."""

import argparse
import time
from collections import Counter

from tests.estimators.awkward import SUITES, check_case, draw_cases


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--show-slower-than", type=float, default=30.0, metavar="SECONDS"
    )
    parser.add_argument("--show-unconverged", action="store_true")
    parser.add_argument("--suite", choices=SUITES, default="plain")
    arguments = parser.parse_args()
    tally: Counter[str] = Counter()
    slowest = 0.0
    for case in draw_cases(arguments.cases, arguments.seed, arguments.suite):
        start = time.perf_counter()
        try:
            result = check_case(*case)
        except Exception as error:
            result = "failed"
            print(case, repr(error)[:200], flush=True)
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

"""Random sequences on the simulated rig: how often the watch trips, and what hotbed had said.

``python benchmarks/safety.py 2000`` runs that many; a second number is the first seed, and a third
the percentage that draw a hydride.
"""

import io
import logging
import sys
from collections import Counter
from contextlib import redirect_stdout
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.sequences import Sequence


def main(count: int = 200, first: int = 0, hydride_percent: int = 50) -> None:
    logging.disable(logging.CRITICAL)
    tally: Counter[tuple[str, str]] = Counter()
    unannounced = []
    hydrides = 0
    for seed in range(first, first + count):
        with redirect_stdout(io.StringIO()):
            outcome = Sequence(seed, hydride_percent / 100).run()
        kind = "by hand" if outcome.by_hand else "automatic"
        kind += ", with a fault" if outcome.faults or outcome.slept else ", no fault"
        tally[kind, "sequences"] += 1
        tally[kind, "said not safe"] += bool(outcome.warning)
        tally[kind, "warned only of leaks"] += outcome.warned_of_leaks and not outcome.warning
        tally[kind, "watch tripped"] += bool(outcome.violations)
        hydrides += bool(outcome.hydride)
        if outcome.silent:
            unannounced.append(seed)
            print(f"seed {seed}: {outcome}", flush=True)
    for (kind, what), number in sorted(tally.items()):
        print(f"{kind}: {what}: {number}")
    print(f"drew a hydride: {hydrides}")
    print(f"tripped with nothing said: {len(unannounced)} of {count}")
    sys.exit(bool(unannounced))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

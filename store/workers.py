"""Spreads reductions over the computer's cores, when there are enough to be worth it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

#: Chosen: starting the workers takes as long as reducing about this many shots and their points.
PARALLEL_FROM_SHOTS = 150

#: Chosen: so many shots are worked on at a time, which bounds the memory and what a kill can cost.
BATCH_SHOTS = 400

#: Calls a function with each tuple of arguments, and returns the results in order.
Mapper = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], list[Any]]


@contextmanager
def workers(shots: int) -> Iterator[Mapper]:
    """A mapper for a job of this many shots in all."""
    if shots < PARALLEL_FROM_SHOTS:
        yield lambda function, tasks: [function(*task) for task in tasks]
        return
    # Unlike multiprocessing, joblib is safe in a script without a main guard.
    from joblib import Parallel, delayed

    with Parallel(n_jobs=-1) as parallel:
        yield lambda function, tasks: parallel(delayed(function)(*task) for task in tasks)

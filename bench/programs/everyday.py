"""The twin of everyday.ts, for mpi4py. That file describes the arguments and the output."""

import sys
from array import array
from itertools import accumulate

from mpi4py import MPI

LENGTH = 16

world = MPI.COMM_WORLD
rank, size = world.rank, world.size
left, right = (rank - 1) % size, (rank + 1) % size
block = LENGTH // size
counts = array("i", [block] * size)
offsets = [peer * block for peer in range(size)]
taken = array("i", counts)


def input_of(owner, i, iteration):
    return 1000 * owner + 100 * (iteration % 2) + i + 1


def sum_below(ranks, i, iteration):
    return sum(input_of(owner, i, iteration) for owner in range(ranks))


def allreduce_number(data, into, second_into, iteration):
    into[0] = world.allreduce(data[0])


def allreduce(data, into, second_into, iteration):
    world.Allreduce(data, into)


def iallreduce(data, into, second_into, iteration):
    world.Iallreduce(data, into).Wait()


def bcast(data, into, second_into, iteration):
    root = iteration % size
    if rank == root:
        into[:] = data
    world.Bcast(into, root)
    world.Barrier()


def scan(data, into, second_into, iteration):
    world.Scan(data, into)
    world.Barrier()


def alltoallv(data, into, second_into, iteration):
    # nicmpi's alltoallv works out what each rank receives, so the twin must do that too.
    world.Alltoall(counts, taken)
    starts = list(accumulate(taken[:-1], initial=0))
    world.Alltoallv([data, (counts, offsets)], [into, (taken, starts)])


def sendrecv(data, into, second_into, iteration):
    world.Sendrecv(data, right, 0, into, left)


def halo(data, into, second_into, iteration):
    MPI.Request.Waitall([
        world.Irecv(into, left, 0),
        world.Irecv(second_into, right, 1),
        world.Isend(data, right, 0),
        world.Isend(data, left, 1),
    ])


# For each call: an iteration, and what element i of `into` must hold after iteration n.
CALLS = {
    "allreduce-number": (allreduce_number, lambda i, n: sum_below(size, 0, n) if i == 0 else 0),
    "allreduce": (allreduce, lambda i, n: sum_below(size, i, n)),
    "iallreduce": (iallreduce, lambda i, n: sum_below(size, i, n)),
    "bcast": (bcast, lambda i, n: input_of(n % size, i, n)),
    "scan": (scan, lambda i, n: sum_below(rank + 1, i, n)),
    "alltoallv": (alltoallv, lambda i, n: input_of(i // block, rank * block + i % block, n)),
    "sendrecv": (sendrecv, lambda i, n: input_of(left, i, n)),
    "halo": (halo, lambda i, n: input_of(left, i, n)),
}


def zeroes():
    return array("d", [0] * LENGTH)


def time_pass(run, expected, iterations):
    inputs = [array("d", (input_of(rank, i, n) for i in range(LENGTH))) for n in (0, 1)]
    sets = [(data, zeroes(), zeroes()) for data in inputs]
    world.Barrier()
    start = MPI.Wtime()
    for iteration in range(iterations):
        run(*sets[iteration % 2], iteration)
    elapsed = MPI.Wtime() - start
    for last in (iterations - 2, iterations - 1):
        if list(sets[last % 2][1]) != [expected(i, last) for i in range(LENGTH)]:
            print(f"everyday.py, rank {rank}: a result is wrong", file=sys.stderr)
            world.Abort(1)
    return elapsed / iterations


name, *passes = sys.argv[1:]
seconds = array("d", (time_pass(*CALLS[name], int(iterations)) for iterations in passes))
slowest = array("d", seconds)
world.Reduce(seconds, slowest, MPI.MAX)
if rank == 0:
    print(*slowest)

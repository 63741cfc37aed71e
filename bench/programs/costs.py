"""The twin of the `value` loop in costs.ts, which describes the arguments and the output."""

import sys

from mpi4py import MPI

VALUES = {
    "string": "hello, world",
    "boolean": True,
    "object": {"id": 7, "name": "task", "done": False, "score": 0.5},
}


def seconds_per_round_trip(world, sent, iterations):
    world.Barrier()
    start = MPI.Wtime()
    if world.rank == 0:
        for _ in range(iterations):
            world.send(sent, 1)
            world.recv(source=1)
    else:
        for _ in range(iterations):
            world.send(world.recv(source=0), 0)
    return (MPI.Wtime() - start) / iterations


count, name = sys.argv[2:]
for _ in range(2):
    seconds = seconds_per_round_trip(MPI.COMM_WORLD, VALUES[name], int(count))
if MPI.COMM_WORLD.rank == 0:
    print(seconds)

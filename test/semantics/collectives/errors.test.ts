// Bad arguments are refused before anything is posted, so a program can catch that and go on.
import { describe, expect, test } from "vitest";
import { useWorld } from "../../support/worlds.js";

const world = useWorld({ ranks: 2, nodes: 2 });

const four = new Int32Array(4);
const ARGUMENT = "ERR_MPI_ARGUMENT";

const refusals = [
  ["bcast", [1, 2], /the root is 2, but must be a rank from 0 to 1/],
  ["reduce", [1, "sum", -1], /the root is -1/],
  ["gather", [1, 0.5], /the root is 0.5/],
  ["scatter", [four, "0"], /the root is '0'/],
  ["allreduce", [1, "add"], /the operator is 'add', but must be one of sum, prod/],
  ["scan", [1, null], /the operator is null/],
  ["allreduce", ["text", "sum"], /the data is 'text', but must be a number/],
  ["allreduce", [[1, "2"], "sum"], /the data is \[ 1, '2' \]/],
  ["allreduce", [1, "minloc"], /must be { value, index } for "minloc"/],
  ["exscan", [0.5, "band"], /the data is 0.5, but must be a 32-bit integer/],
  ["reduceScatter", [1, "sum"], /the data is 1, but must be a typed array/],
  ["reduceScatter", [new Int32Array(3), "sum"], /length is 3, but must be a multiple of the 2/],
  ["reduceScatter", [four, "sum", { counts: [1, 2] }], /add up to 3, but must .* length, 4/],
  ["alltoall", [new Int32Array(3)], /length is 3, but must be a multiple of the 2 ranks/],
  ["alltoall", [[1, 2, 3]], /an Array of 2 values/],
  ["alltoallv", [four, [4]], /counts is \[ 4 \], but must be 2 whole numbers/],
  ["alltoallv", [four, [5, -1]], /counts is \[ 5, -1 \]/],
  ["alltoallv", [four, [1.5, 2.5]], /counts is \[ 1.5, 2.5 \]/],
  ["alltoallv", [four], /counts is undefined/],
  ["allgatherv", [[1, 2]], /the data is \[ 1, 2 \], but must be a typed array/],
  ["barrier", ["nic"], /the last argument is 'nic', but must be options/],
  ["allreduce", [four, "sum", four], /the last argument is Int32Array\(4\)/],
  ["allgather", [four, { counts: [4, 4] }], /there is no option "counts"/],
  ["barrier", [{ offload: "gpu" }], /offload is 'gpu', but must be "auto", "nic" or "host"/],
  ["barrier", [{ algorithm: "nic-forward" }], /'nic-forward', but must be one of .*nic-pairwise/],
  ["allreduce", [four, "sum", { into: [0, 0, 0, 0] }], /into is \[ 0, 0, 0, 0 \]/],
  ["allgather", [four, { into: four }], /Int32Array\(8\).*Int32Array\(4\)/, "ERR_MPI_TRUNCATE"],
  ["scan", [four, "sum", { into: new Uint32Array(4) }], /Int32.*Uint32/, "ERR_MPI_MISMATCH"],
  ["allgatherv", [four, { into: new Int8Array(99) }], /Int32.*Int8/, "ERR_MPI_MISMATCH"],
  ["allreduce", [1, "sum", { into: four }], /a number.*Int32Array/, "ERR_MPI_MISMATCH"],
];

describe.each(["", "i"])("with the prefix %j", (prefix) => {
  test.each(refusals)("%s %j", async (collective, args, reason, code = ARGUMENT) => {
    const name = prefix + collective;
    const outcomes = await world.run(
      ({ mpi, data: { name, args } }) => {
        try {
          return mpi[name](...args);
        } catch ({ code, rank, message }) {
          return { code, rank, message, afterwards: mpi.allreduce(1) };
        }
      },
      { name, args },
    );
    outcomes.forEach((outcome, rank) => {
      expect(outcome).toEqual({
        code,
        rank,
        message: expect.stringMatching(reason),
        afterwards: 2,
      });
      expect(outcome.message).toMatch(`${name} on rank ${rank}: `);
    });
  });
});

test("an algorithm that does not apply is refused with the reason", async () => {
  const results = await world.run(({ mpi, assert }) => {
    const add = (a, b) => a + b;
    for (const [call, message] of [
      [() => mpi.barrier({ algorithm: "shared" }), /"shared" does not apply.* on one node/],
      [() => mpi.ibarrier({ algorithm: "shared" }), /"shared" does not apply.* a blocking call/],
      [() => mpi.allreduce(1, add, { algorithm: "nic-pairwise" }), /cannot leave its rank/],
      [() => mpi.allreduce(1, add, { algorithm: "host-ring" }), /not combine in rank order/],
    ]) {
      assert.throws(call, { code: "ERR_MPI_ARGUMENT", message });
    }
    return [mpi.stats().algorithms, mpi.allreduce(1)];
  });
  expect(results).toEqual(Array(2).fill([{}, 2]));
});

test("a rank that is refused alone can call again, and join the others", async () => {
  const results = await world.run(({ mpi, codeOf }) => {
    const mistakes = [
      () => mpi.scatterv(Int32Array.of(5, 6), [1, 2]),
      () => mpi.scatter(undefined),
      () => mpi.bcast(() => "a function cannot be copied"),
    ];
    const codes = mpi.rank === 0 ? mistakes.map(codeOf) : [];
    return [...codes, ...mpi.scatterv(Int32Array.of(5, 6), [1, 1])];
  });
  expect(results).toEqual([[ARGUMENT, ARGUMENT, ARGUMENT, 5], [6]]);
});

test.each([
  [
    "a result that proves too long for `into`",
    ({ mpi }) => mpi.allgatherv(new Int32Array(3), { into: new Int32Array(5) }),
    { code: "ERR_MPI_TRUNCATE" },
  ],
  [
    "an operator that calls MPI",
    ({ mpi }) => mpi.allreduce(1, (a) => mpi.allreduce(a)),
    { message: expect.stringContaining("an operator cannot call MPI") },
  ],
])("%s fails the job", async (_name, body, error) => {
  await expect(world.run(body)).rejects.toMatchObject(error);
});

import { expect, test } from "vitest";
import { runProgram, runWithNode } from "../../support/command.js";
import { SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";

const world = useWorld({ ranks: 1 });

test("the status of a failed request has the error that wait throws", async () => {
  await world.run(({ mpi, assert, PROC_NULL }) => {
    const into = new Int32Array(2);
    const starts = [
      () => mpi.irecv(0, { into }),
      () => mpi.irecvWithStatus(0, { into: mpi.indexed(into, [1, 0]) }),
      () => mpi.isendrecv(0, PROC_NULL, 0, { into }),
    ];
    for (const start of starts) {
      const request = start();
      mpi.send(Int32Array.of(1, 2, 3), 0, { tag: 4 });
      while (!request.test());
      const { error, ...rest } = request.status;
      assert.equal(error.code, "ERR_MPI_TRUNCATE");
      assert.deepEqual(rest, { source: 0, tag: 4, bytes: 12 });
      assert.throws(
        () => request.wait(),
        (thrown) => thrown === error,
      );
    }
  });
});

test("waitAll tells of every request that failed, and the job can go on", async () => {
  await world.run(({ mpi, assert }) => {
    const requests = [1, 3, 1].map((length) => mpi.irecv(0, { into: new Int32Array(length) }));
    for (const tag of [0, 1, 2]) mpi.send(new Int32Array(3), 0, { tag });
    const message = /with tag 0, which does not fit .* 2 of the requests failed/;
    assert.throws(() => mpi.waitAll(requests), { code: "ERR_MPI_TRUNCATE", message });
  });
});

test("waitAny gives -1 once it has returned every request", async () => {
  const [indices] = await world.run(({ mpi }) => {
    const requests = [0, 1, 2].map((tag) => mpi.irecv(0, { tag }));
    for (const tag of [0, 1, 2]) mpi.send(tag, 0, { tag });
    return Array.from({ length: 5 }, () => mpi.waitAny(requests).index);
  });
  expect(indices).toEqual([0, 1, 2, -1, -1]);
});

const UNSEEN =
  /sent Int32Array\(3\) with tag 0, which does not fit .* never waited for this request/;

test.each([
  ["only tested", true],
  ["left pending when the program ended", false],
])("a failed request that was %s fails the job", async (_, isTested) => {
  const job = world.run(({ mpi, data: isTested }) => {
    const request = mpi.irecv(0, { into: new Int32Array(2) });
    mpi.send(new Int32Array(3), 0);
    while (isTested && !request.test());
  }, isTested);
  await expect(job).rejects.toMatchObject({
    code: "ERR_MPI_TRUNCATE",
    message: expect.stringMatching(UNSEEN),
  });
});

test("a failed request that nobody looked at fails a program that plain node started", async () => {
  const { status, stderr } = await runWithNode(
    'import { mpi } from "nicmpi"; mpi.irecv(0, { into: new Int32Array(2) }); mpi.send(new Int32Array(3), 0);',
  );
  expect(stderr).toMatch(UNSEEN);
  expect(status).toBe(1);
});

test(
  "a rank that throws runs its exit listeners, and its own error is the one reported",
  SLOW,
  async () => {
    const { status, stdout, stderr } = await runProgram(
      "-n 2",
      `import { mpi } from "nicmpi";
    if (mpi.rank === 0) mpi.recv(1);
    process.on("exit", (status) => console.log("cleaned up after", status));
    process.on("exit", () => mpi.barrier());
    throw new Error("the real cause");`,
    );
    expect(stdout).toBe("cleaned up after 1\n");
    expect(stderr).toContain("rank 1 failed\nError: the real cause");
    expect(status).toBe(1);
  },
);

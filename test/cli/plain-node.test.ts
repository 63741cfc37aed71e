import { expect, test } from "vitest";
import { program, runWithNode } from "../support/command.js";
import { rowsAt, sampled, SLOW } from "../support/tiers.js";

test("a program is a world of one rank", async () => {
  const source = program(
    'mpi.send("self", 0);',
    "console.log(mpi.rank, mpi.size, mpi.recv(), mpi.allreduce(3), await mpi.iallgather(4));",
    'setTimeout(() => mpi.send("later", 0));',
    "console.log(await mpi.irecv());",
  );
  const stdout = "0 1 self 3 [ 4 ]\nlater\n";
  expect(await runWithNode(source)).toEqual({ status: 0, stdout, stderr: "" });
});

test("a forced nic- algorithm runs on an agent, which does not keep the process alive", async () => {
  const source = program(
    'const options = { algorithm: "nic-pairwise" };',
    'console.log(await mpi.iallreduce(1, "sum", options), mpi.allreduce(2, "sum", options));',
    "console.log(mpi.stats().host.posted);",
  );
  expect(await runWithNode(source)).toEqual({ status: 0, stdout: "1 2\n2\n", stderr: "" });
});

sampled(test).each(
  ["mpi.recv();", "await mpi.irecv();", 'mpi.barrier({ offload: "nic" }); mpi.recv();'],
  rowsAt(0),
)("%s is a deadlock, and says how to get more ranks", async (statement) => {
  const { status, stderr } = await runWithNode(program(statement));
  expect(stderr).toMatch(/rank 0 waits in i?recv.* is the only rank.*nicmpi -n/);
  expect(stderr).toContain("ERR_MPI_DEADLOCK");
  expect(status).toBe(1);
});

test("abort exits with its status, and cannot be caught", SLOW, async () => {
  const source = program('try { mpi.abort(6, "enough"); } catch { console.log("caught"); }');
  const stderr = "nicmpi: ERR_MPI_ABORTED: rank 0 aborted the job with status 6: enough\n";
  expect(await runWithNode(source)).toEqual({ status: 6, stdout: "", stderr });
});

test("a message never received gets a warning", SLOW, async () => {
  const { status, stderr } = await runWithNode(program("mpi.send(1, 0);"));
  expect(stderr).toMatch(/^nicmpi: warning: rank 0 never received 1 message/);
  expect(status).toBe(0);
});

test("the default export is not called", SLOW, async () => {
  const source = program('console.log("top"); export default () => console.log("main");');
  expect(await runWithNode(source)).toEqual({ status: 0, stdout: "top\n", stderr: "" });
});

// Each of these takes the whole of the limit for one run.
import { expect, test } from "vitest";
import { program, runProgram, runWithNode } from "../../support/command.js";

const MODULE = 'mpi.nic.upload("m", () => { for (;;); }); mpi.nic.send("m", 1, 0);';
const OPERATOR = "mpi.allreduce(1, mpi.createOp(function spin() { for (;;); }));";

test.each([
  ["-n 2 --nodes 2", MODULE, 'the module "m" of rank 0'],
  ["-n 2 --offload nic", OPERATOR, 'the operator "spin"'],
  ["-n 2 --offload host", OPERATOR, 'the operator "spin"'],
])("a loop without end fails the job, given %s", async (flags, code, culprit) => {
  const { status, stderr } = await runProgram(flags, program(code));
  expect(stderr).toContain(`ERR_MPI_TIMEOUT: ${culprit} has not returned after 3 s`);
  expect(status).toBe(1);
});

test("and under plain node, after the program has ended", async () => {
  const { status, stderr } = await runWithNode(program(MODULE));
  expect(stderr).toContain('the module "m" of rank 0 has not returned');
  expect(status).toBe(1);
});

import { expect, test } from "vitest";
import { program, runProgram } from "../../support/command.js";

test("256 ranks run a barrier and an allreduce", async () => {
  const source = program(
    "mpi.barrier();",
    "const sum = mpi.allreduce(mpi.rank);",
    "if (mpi.rank === 255) console.log(sum);",
  );
  const stdout = `${(255 * 256) / 2}\n`;
  expect(await runProgram("-n 256", source)).toEqual({ status: 0, stdout, stderr: "" });
});

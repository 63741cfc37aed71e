import { describe, expect, test } from "vitest";
import { program, runInShell } from "../support/command.js";
import { rowsAt, sampled } from "../support/tiers.js";

describe.runIf(process.platform === "linux")("a limit of the system is explained", () => {
  sampled(test).each(
    [
      ["ulimit -v 4000000", /could not reserve a node's memory.*ulimit -v/],
      ["ulimit -v 16000000", /33 threads need .* address space.*ulimit -v/],
      ["ulimit -n 64", /33 threads takes .* file descriptors.*ulimit -n/],
    ],
    rowsAt(2),
  )("%s", async (limit, report) => {
    const { status, stderr } = await runInShell(`${limit}; nicmpi -n 32 main.ts`, program(""));
    expect(stderr).toMatch(/^nicmpi: ERR_MPI_NO_MEMORY: .*\n$/);
    expect(stderr).toMatch(report);
    expect(status).toBe(1);
  });
});

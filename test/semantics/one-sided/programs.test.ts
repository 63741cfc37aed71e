import { expect, test } from "vitest";
import { program, runWithNode } from "../../support/command.js";

test("windows and locks work under plain node", async () => {
  const source = program(
    "const [win, lock] = [mpi.createWindow(Float64Array, 2), mpi.createLock()];",
    "lock.acquire(); win.put(Float64Array.of(1, 2), 0); lock.release(); win.fence();",
    "console.log(win.fetchAndAdd(0.5, 0, 1), ...win.local); win.free(); lock.free();",
  );
  expect(await runWithNode(source)).toEqual({ status: 0, stdout: "2 1 2.5\n", stderr: "" });
});

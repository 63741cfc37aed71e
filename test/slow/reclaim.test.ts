import { expect, test } from "vitest";
import { program, runWithNode } from "../support/command.js";

const job = program(
  "export default (fail) => {",
  "  const array = mpi.alloc(Uint8Array, 64 << 20).fill(1);",
  "  mpi.barrier();",
  '  if (fail === "throw") throw new Error("no");',
  '  if (fail === "deadlock") mpi.recv();',
  "  return array.subarray(0, 8);",
  "};",
);

/** Each step's world, result or error stays reachable. A node's memory is one mapping of 4 GiB. */
const application = `
  import { readFileSync } from "node:fs";
  import { createWorld, run } from "nicmpi";
  const kept = (globalThis.kept = []);
  const keep = (outcome) => kept.push(outcome);
  function report(step) {
    const mappings = [...readFileSync("/proc/self/maps", "latin1").matchAll(/^(\\w+)-(\\w+) rw/gm)];
    const isMapped = mappings.some(([, from, to]) => parseInt(to, 16) - parseInt(from, 16) >= 2 ** 31);
    console.log(step, isMapped);
  }
  const layout = { ranks: 2, nodes: 2 };
  keep(await run("job.ts", layout));
  report("run");
  await run("job.ts", { ...layout, data: "throw", restarts: 1, trace: "trace.json" }).catch(keep);
  report("failed run");
  const world = await createWorld(layout);
  keep(world);
  report("open");
  for (const data of ["throw", "deadlock"]) {
    await world.run("job.ts", { data }).catch(keep);
    report(data);
  }
  keep(await world.run("job.ts"));
  await world.close();
  report("closed");`;

test.runIf(process.platform === "linux")(
  "node memory is unmapped by the time that a world has closed or a job has failed",
  async () => {
    const { status, stdout, stderr } = await runWithNode(application, { "job.ts": job });
    expect(stdout).toBe(
      "run false\nfailed run false\nopen true\nthrow false\ndeadlock false\nclosed false\n",
    );
    expect(stderr).not.toContain("Warning");
    expect(status).toBe(0);
  },
);

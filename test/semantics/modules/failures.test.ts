import { readlinkSync } from "node:fs";
import { basename } from "node:path";
import { describe, expect, test } from "vitest";
import { Watchdog } from "../../../src/launch/pool/watchdog.js";
import { compile, explain } from "../../../src/modules/source.js";
import { writeText } from "../../../src/modules/text.js";
import { LABEL, runMarkOf, RUNS, THREAD } from "../../../src/modules/uploaded-function.js";
import { program, runProgram, runWithNode } from "../../support/command.js";
import { rowsAt, sampled, SLOW } from "../../support/tiers.js";

const upload = (module) => `mpi.nic.upload("m", ${module}); mpi.nic.send("m", 1, mpi.rank);`;
const onRankOne = (code) => `if (mpi.rank === 1) { ${code} }`;
const FOR_EVER = "Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)";
const TWO_OPS = "const ops = [mpi.createOp((a, b) => a + b), mpi.createOp((a, b) => a * b)];";

describe.concurrent("the job fails, and says why", () => {
  sampled(test).for(
    [
      [
        "--nodes 2",
        onRankOne(upload(`() => { ${FOR_EVER}; }`)),
        /TIMEOUT: the module "m" of rank 1 has not returned after 3 s/,
      ],
      [
        "--nodes 2",
        onRankOne(upload('() => { throw new TypeError("odd"); }')),
        /RANK_FAILED: the module "m" of rank 1 failed\nTypeError: odd/,
      ],
      [
        "--nodes 2",
        onRankOne(upload("(p) => p.forward(2)")),
        /"m" of rank 1 failed\n.* forward to is 2, but must be from 0 to 1/,
      ],
      [
        "--nodes 2",
        onRankOne(upload("(p) => { p.data = new Int8Array(20000); p.deliver(); }")),
        /"m" of rank 1 left data .*\n.* 20,000 bytes/,
      ],
      [
        "--offload nic",
        "const k = mpi.size; mpi.allreduce(1, mpi.createOp((a, b) => a + k * b));",
        /the operator \(a, b\) => a \+ k \* b refers to "k".* self-contained/,
      ],
      [
        "--nodes 2",
        'if (mpi.rank === 0) { mpi.nic.send("ehco", 1, 1); mpi.recv(1); }',
        /DEADLOCK[^]*rank 1 has no module "ehco".* from rank 0/,
      ],
      [
        "--nodes 2",
        'for (let i = 0; i < 3000 && mpi.rank === 0; i++) mpi.nic.send("m", new Int8Array(16384), 1);',
        /DEADLOCK[^]*nic.send\("m"\), backlog full +rank 1/,
      ],
      [
        "--nodes 2",
        "mpi.createOp(mpi.rank === 0 ? (a, b) => a + b : (a, b) => a * b);",
        /MISMATCH.* rank 0 gave \(a, b\) => a \+ b, but rank 1 gave \(a, b\) => a \* b/,
      ],
      [
        "--offload nic",
        `${TWO_OPS} mpi.allreduce(1, ops[mpi.rank]);`,
        /MISMATCH.*operator 1.*operator 2/,
      ],
      [
        "--offload host",
        `${TWO_OPS} mpi.allreduce(new Int8Array(1), ops[mpi.rank]); mpi.abort(9);`,
        /MISMATCH.*operator 1.*operator 2/,
      ],
    ],
    rowsAt(1),
  )("%s: %s", async ([flags, code, report]) => {
    const { status, stderr } = await runProgram(`-n 2 ${flags}`, program(code));
    expect(stderr).toMatch(report);
    expect(status).toBe(1);
  });
});

describe.concurrent("under plain node", SLOW, () => {
  test("polling alone starts the agent, and hears of its failure", async () => {
    const source = program(
      'const request = mpi.iallreduce(5, "sum", { offload: "nic" });',
      "while (!request.test());",
      "console.log(request.wait());",
      upload("() => { throw 7; }"),
      "while (!mpi.iprobe());",
    );
    expect(await runWithNode(source)).toEqual({
      status: 1,
      stdout: "5\n",
      stderr: expect.stringContaining('the module "m" of rank 0 failed: it threw 7'),
    });
  });

  test("a module may fail after the program has ended", async () => {
    const { status, stderr } = await runWithNode(program(upload("() => { throw 7; }")));
    expect(stderr).toContain('the module "m" of rank 0 failed: it threw 7');
    expect(status).toBe(1);
  });

  test("a deadlock names the module that a packet waits for", async () => {
    const { stderr } = await runWithNode(program('mpi.nic.send("ehco", 1, 0); mpi.recv();'));
    expect(stderr).toMatch(/the only rank.*\nrank 0 has no module "ehco"/);
  });
});

test("a packet for a removed module is warned of, and does not run it", SLOW, async () => {
  const code = `mpi.nic.upload("m", () => { throw 1; }); mpi.nic.remove("m"); mpi.nic.send("m", 1, 0);`;
  const { status, stderr } = await runProgram("-n 1", program(code));
  expect(stderr).toMatch(/warning: rank 0 has no module "m"/);
  expect(status).toBe(0);
});

test.each([
  ["() => factor", /refers to "factor", which/],
  ["() => typeof factor", /refers to "factor"/],
  ["() => { total = 1; }", /refers to "total"/],
  ["() => performance", /refers to "performance"/],
  ["() => \\u03C0", /refers to "π"/],
  ["() => limit2", /"limit2" \(bundling may have added the number\)/],
  ["() => __pow(2, 2)", /"__pow" \(a compiler's helper/],
  ["() => console.log(1)", /uses console, but an agent has none/],
])("%s is explained", (source, explanation) => {
  const run = compile(source, "test");
  expect(() => {
    try {
      run();
    } catch (thrown) {
      throw new Error(explain(thrown), { cause: thrown });
    }
  }).toThrow(explanation);
});

describe("the watchdog for runs that never end", () => {
  /** Looks `times` times, `ms` apart by its own clock, at a thread that is inside a module. */
  function alarms(times, ms, { thread = 0, between = () => undefined } = {}) {
    const words = new Int32Array(4096);
    let now = 0;
    const watchdog = new Watchdog(words, 0, () => (now += ms));
    writeText(words, 8, "it");
    words[runMarkOf(0) + LABEL] = 8;
    words[runMarkOf(0) + THREAD] = thread;
    return Array.from({ length: times }, () => (between(words), watchdog.check())).some(Boolean);
  }

  test("waits out the limit", () => {
    expect([alarms(30, 100), alarms(31, 100)]).toEqual([false, true]);
  });

  test("starts again with each run", () => {
    expect(alarms(200, 100, { between: (words) => words[runMarkOf(0) + RUNS]++ })).toBe(false);
  });

  test("does not count the time for which the process was stopped", () => {
    expect(alarms(10, 3_600_000)).toBe(false);
  });

  test.runIf(process.platform === "linux")("charges a runnable thread only what it used", () => {
    const thread = Number(basename(readlinkSync("/proc/thread-self")));
    expect(alarms(200, 100, { thread })).toBe(false);
  });
});

import { once } from "node:events";
import { SourceMap } from "node:module";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { describe, expect, onTestFinished, test } from "vitest";
import { startUnder } from "../../support/cluster-world.js";
import { CLI, folderWith, program, start } from "../../support/command.js";
import { launcherOf } from "../../support/launchers.js";
import { SLOW } from "../../support/tiers.js";
import { attach, command, matchesIn, NODE, profilesIn, project, read } from "./support.js";

const URL_PATTERN = "ws://127\\.0\\.0\\.1:\\d+/[\\w-]{36}";

const SOURCE = program(
  "interface Unused { field: number }",
  "function twice(n: number): number {",
  "  return 2 * n;",
  "}",
  "const own: number = mpi.rank + 20;",
  "console.log(mpi.allreduce(twice(own)));",
);

/** Waits for a rank's first pause, and translates places as a debugger does, by the source map. */
async function pausedRank(debuggerClient, name) {
  const rank = await debuggerClient.thread(name);
  await rank.call("Debugger.enable");
  await rank.call("Runtime.runIfWaitingForDebugger");
  const paused = async () => {
    const { reason, callFrames } = await rank.event("Debugger.paused");
    // Node pauses a thread that it has held for the debugger, in a file that is not the program.
    return reason === "Break on start" ? rank.call("Debugger.resume").then(paused) : callFrames[0];
  };
  const first = await paused();
  const { scriptId } = first.location;
  const script = await rank.event("Debugger.scriptParsed", (each) => each.scriptId === scriptId);
  const payload = JSON.parse(Buffer.from(script.sourceMapURL.split(",")[1], "base64").toString());
  const placeOf = ({ lineNumber, columnNumber }) => {
    const entry = new SourceMap(payload).findEntry(lineNumber, columnNumber);
    return `${entry.originalSource}:${entry.originalLine + 1}`;
  };
  const breakAt = (place) => {
    const lines = Array.from({ length: script.endLine }, (_, lineNumber) => lineNumber);
    const lineNumber = lines.find((n) => placeOf({ lineNumber: n, columnNumber: 999 }) === place);
    return rank.call("Debugger.setBreakpoint", { location: { scriptId, lineNumber } });
  };
  return { rank, first, payload, paused, placeOf, breakAt };
}

describe("the inspector", SLOW, () => {
  test("ranks pause at the start, and a breakpoint in the TypeScript is hit", async () => {
    const cwd = folderWith({ "main.ts": SOURCE });
    const url = pathToFileURL(join(cwd, "main.ts")).href;
    const job = command(cwd, "-n 2 --timeout 0.01 --inspect-brk=0 main.ts");
    const client = await attach((await matchesIn(job)(URL_PATTERN))[0]);
    await client.thread("agent 0");
    const [zero, one] = [await pausedRank(client, "rank 0"), await pausedRank(client, "rank 1")];
    expect(one.placeOf(one.first.location)).toBe(`${url}:5`);
    expect(one.payload.sourcesContent[one.payload.sources.indexOf(url)]).toBe(SOURCE);

    await one.breakAt(`${url}:3`);
    for (const { rank } of [zero, one]) await rank.call("Debugger.resume");
    const { callFrameId, location } = await one.paused();
    expect(one.placeOf(location)).toBe(`${url}:3`);
    const evaluation = { callFrameId, expression: "n" };
    expect((await one.rank.call("Debugger.evaluateOnCallFrame", evaluation)).result.value).toBe(21);
    // Rank 0 waits for rank 1 through several checks for a deadlock.
    await delay(500);
    await one.rank.call("Debugger.resume");
    client.leave();
    const { status, stdout, stderr } = await job.ended;
    expect({ status, stdout }, stderr).toEqual({ status: 0, stdout: "82\n82\n" });
    expect(stderr).toContain("timeouts are off");
  });

  test("a program that only declares its function pauses inside it", async () => {
    const cwd = folderWith({ "main.ts": "export default function main() {\nconsole.log(1);\n}" });
    const job = command(cwd, "-n 1 --inspect-brk=0 main.ts");
    const client = await attach((await matchesIn(job)(URL_PATTERN))[0]);
    const { rank, first, placeOf } = await pausedRank(client, "rank 0");
    expect(placeOf(first.location)).toMatch(/main\.ts:2$/);
    await rank.call("Debugger.resume");
    client.leave();
    expect(await job.ended).toMatchObject({ status: 0, stdout: "1\n" });
  });

  test("node --inspect reaches an application's ranks, and its timeouts hold", async () => {
    const cwd = project({
      "main.ts": "type Unused = 1;\ndebugger;",
      "endless.ts": "for (;;);",
      "app.mjs": `import { once } from "node:events"; import { run } from "nicmpi";
        await run("endless.ts", { ranks: 1, timeout: 0.01 }).catch(({ code }) => console.log(code));
        await once(process.stdin.resume(), "end");
        await run("main.ts", { ranks: 1 });`,
    });
    const job = start(NODE, ["--inspect=127.0.0.1:0", "app.mjs"], { cwd, input: null });
    const [url] = await matchesIn(job)(URL_PATTERN);
    await job.printed("ERR_MPI_TIMEOUT");
    const client = await attach(url, { holdsNewThreads: true });
    job.child.stdin.end();
    const { rank, first, placeOf } = await pausedRank(client, "rank 0");
    expect(placeOf(first.location)).toMatch(/main\.ts:2$/);
    await rank.call("Debugger.resume");
    client.leave();
    expect((await job.ended).status).toBe(0);
  });

  test("a signal ends ranks that are paused", async () => {
    const job = command(folderWith({ "main.ts": SOURCE }), "-n 2 --inspect-brk=0 main.ts");
    const errors = matchesIn(job);
    const client = await attach((await errors(URL_PATTERN))[0]);
    await pausedRank(client, "rank 0");
    job.child.kill("SIGINT");
    await errors("Waiting for the debugger to disconnect");
    client.leave();
    expect(await job.ended).toMatchObject({ status: 130, stdout: "" });
  });

  test("a port that is taken is an error", async () => {
    const server = createServer().listen(0, "127.0.0.1");
    onTestFinished(() => void server.close());
    await once(server, "listening");
    const words = `-n 1 --inspect=${server.address().port} main.ts`;
    const { status, stdout, stderr } = await command(folderWith({ "main.ts": SOURCE }), words)
      .ended;
    expect({ status, stdout }).toEqual({ status: 1, stdout: "" });
    expect(stderr).toMatch(/cannot listen on 127.0.0.1:\d+.*--inspect=0/);
  });
});

// A launcher starts the Node that runs the tests, so another Node would add nothing.
describe.skipIf(launcherOf("Open MPI") === undefined || NODE !== process.execPath)(
  "under an MPI launcher",
  SLOW,
  () => {
    const under = (cwd, words, env) =>
      startUnder("Open MPI", 2, [CLI, ...words.split(" ")], { cwd, env });

    test("each process has an inspector, and a pause is not taken for silence", async () => {
      const cwd = folderWith({ "main.ts": SOURCE });
      const job = under(cwd, "-n 2 --inspect-brk=0 main.ts", { NICMPI_SILENCE_LIMIT: "2" });
      const clients = await Promise.all(
        (await matchesIn(job)(URL_PATTERN, 2)).map((url) => attach(url)),
      );
      const paused = await Promise.all(clients.map((client) => pausedRank(client, /rank \d$/)));
      await delay(2500);
      for (const { rank } of paused) await rank.call("Debugger.resume");
      for (const client of clients) client.leave();
      expect(await job.ended).toMatchObject({ status: 0, stdout: "82\n82\n" });
    });

    test("a failed job leaves every rank's profile and output", async () => {
      const cwd = folderWith({
        "main.ts": program(
          "console.log(mpi.rank); mpi.barrier();",
          'if (mpi.rank === 0) throw new Error("boom");',
          "for (;;);",
        ),
      });
      expect((await under(cwd, "-n 3 --cpu-prof --output-dir . main.ts").ended).status).toBe(1);
      expect([0, 1, 2].map((rank) => read(cwd, `rank-${rank}.out`))).toEqual(["0\n", "1\n", "2\n"]);
      expect(profilesIn(cwd)).toHaveLength(3);
      expect(JSON.stringify(profilesIn(cwd))).not.toContain("program.mjs");
    });

    test("--watch is refused", async () => {
      const { status, stderr } = await under(folderWith({ "main.ts": "" }), "--watch main.ts")
        .ended;
      expect(status).toBe(2);
      expect(stderr).toContain("--watch cannot start a job again under an MPI launcher");
    });
  },
);

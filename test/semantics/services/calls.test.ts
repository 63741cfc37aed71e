import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { MessageChannel } from "node:worker_threads";
import { describe, expect, test } from "vitest";
import { startService } from "../../../dist/index.js";
import { folderWith } from "../../support/command.js";
import { SLOW } from "../../support/tiers.js";
import { drain, failureOf, MODULE, newGates, useService } from "./support.js";

const use = useService({ ranks: 3, nodes: 2 });

describe("a call", () => {
  test("runs on every rank, in its turn, and ends though the module has a timer", async () => {
    const { service } = await use();
    const [[first]] = await Promise.all([service.call("count")]);
    const calls = [service.call("count"), service.call("sum", [10]), service.call("count")];
    expect(await Promise.all(calls)).toEqual([first + 1, 33, first + 2].map((n) => [n, n, n]));
    const shared = { n: 1 };
    const [[outer, inner, nothing]] = await service.call("echoAll", [{ shared }, shared, null]);
    expect([outer.shared === inner, nothing]).toEqual([true, null]);
    expect((await service.call("echoAll", [1n, undefined, "a"]))[2]).toEqual([1n, undefined, "a"]);
    expect(await service.call("echo", (rank) => [`r${rank}`])).toEqual(["r0", "r1", "r2"]);
  });

  test("keeps arrays, communicators and requests for the next", async () => {
    const { perform } = await use();
    await perform(({ mpi, table }) => {
      table.fill(mpi.rank + 1);
      globalThis.half = mpi.split(mpi.rank % 2);
      globalThis.request = mpi.irecv((mpi.rank + 1) % 3);
    });
    const results = await perform(async ({ mpi, table }) => {
      mpi.send(mpi.rank, (mpi.rank + 2) % 3);
      return [globalThis.half.allreduce(table)[99], await globalThis.request];
    });
    expect(results).toEqual([
      [4, 1],
      [2, 2],
      [4, 0],
    ]);
  });

  test("finishes a long send of a rank that has returned", async () => {
    const { perform } = await use();
    const results = await perform(({ mpi }) => {
      if (mpi.rank === 0) mpi.isend(new Float64Array(300_000).fill(2), 2);
      return mpi.rank === 2 ? mpi.recv(0).at(-1) : 0;
    });
    expect(results).toEqual([0, 0, 2]);
  });

  test("gives each rank its own copy of the arguments as they were", async () => {
    const { service, perform } = await use();
    const value = {
      long: new Float64Array(50_000).fill(1),
      short: Buffer.from("abc"),
      nested: new Map([[null, [new Date(5), 1n]]]),
    };
    const expected = { ...structuredClone(value), short: Buffer.from("abc") };
    const echoing = service.call("echo", [value]);
    value.long.fill(2);
    for (const { long, ...rest } of await echoing) {
      expect(Buffer.from(long.buffer).equals(Buffer.from(expected.long.buffer))).toBe(true);
      expect(rest).toEqual({ short: expected.short, nested: expected.nested });
    }
    const write = ({ mpi }, long) => ((long[0] += mpi.rank), mpi.barrier(), long[0]);
    expect(await perform(write, [value.long])).toEqual([2, 3, 4]);
  });

  test("moves what transfer lists, also when ranks share a buffer", async () => {
    const { service } = await use();
    const whole = Int32Array.from({ length: 9 }, (_, i) => i);
    const parts = (rank) => [whole.subarray(3 * rank, 3 * rank + 3)];
    const echoing = service.call("echo", parts, { transfer: [whole.buffer] });
    expect(whole.length).toBe(0);
    expect((await echoing).map(String)).toEqual(["0,1,2", "3,4,5", "6,7,8"]);
    const common = Uint8Array.of(1, 2);
    const copies = await service.call("echo", [common], { transfer: [common.buffer] });
    expect([common.length, ...copies.map(String)]).toEqual([0, "1,2", "1,2", "1,2"]);

    const { port1, port2 } = new MessageChannel();
    const body = String((_, port) => void (port?.postMessage("hello"), port?.close()));
    await service.call("perform", (rank) => [body, rank === 1 ? port2 : null], {
      transfer: [port2],
    });
    expect(await once(port1, "message")).toEqual(["hello"]);
  });

  test("shares the program's shared memory both ways, and copies node memory", async () => {
    const { perform } = await use();
    const shared = newGates();
    const [[back, copy]] = await perform(
      ({ mpi, table }, words) => [((words[mpi.rank] = 7), words), table],
      [shared],
    );
    back[3] = 8;
    expect([...shared.subarray(0, 4)]).toEqual([7, 7, 7, 8]);
    expect(copy.buffer).toBeInstanceOf(ArrayBuffer);
    expect(copy.buffer.byteLength).toBe(800);
  });

  test("refuses bad input, and detaches nothing", async () => {
    const { service } = await use();
    const { buffer } = new Uint8Array(8);
    const transfer = [buffer];
    const cases = [
      [["nothing", [buffer], { transfer }], /exports no function "nothing", only apply, /],
      [["notAFunction"], /exports no function/],
      [[5], /the name is 5/],
      [["echo", 5], /args is 5, but must be an Array/],
      [["echo", () => 5], /args\(0\) is 5/],
      [["echo", [buffer, () => 1], { transfer }], /args\[1\]/],
      [["echo", [], { timout: 1 }], /no option "timout"/],
      [["echo", [], { timeout: 0 }], /timeout is 0/],
      [["echo", [], { graceSeconds: -1 }], /graceSeconds is -1/],
      [["echo", [], { onMessage: 1 }], /onMessage is 1/],
      [["echo", [], { transfer: buffer }], /transfer is/],
      [["echo", [], { transfer: [new Uint8Array(1)] }], /its \.buffer/],
      [["echo", [], { transfer: [new SharedArrayBuffer(1)] }], /share it without a copy/],
      [["echo", [], { transfer: [{}] }], /cannot be moved/],
    ];
    for (const [args, message] of cases) {
      expect(await failureOf(service.call(...args))).toMatchObject({
        code: "ERR_MPI_ARGUMENT",
        message: expect.stringMatching(message),
      });
    }
    expect(buffer.byteLength).toBe(8);
  });
});

describe("mpi.emit", () => {
  test("arrives in order while the rank has not yielded", async () => {
    const { perform } = await use();
    const gates = newGates();
    const heard = [[], [], []];
    const onMessage = (value, rank) => {
      if (heard[rank].push(value) === 3) void (Atomics.add(gates, 0, 1), Atomics.notify(gates, 0));
    };
    const body = ({ mpi, gate }, words) => {
      for (const value of [1, { two: 2 }, null]) mpi.emit(value);
      gate(words).wait(3);
    };
    await perform(body, [gates], { onMessage });
    expect(heard).toEqual(Array(3).fill([1, { two: 2 }, null]));
    expect(await perform(({ mpi }) => mpi.emit(() => "not even cloned"))).toHaveLength(3);
  });

  test("loses none of a flood", SLOW, async () => {
    const { perform } = await use();
    const next = [0, 0, 0];
    const onMessage = (value, rank) => void (value === next[rank] && next[rank]++);
    await perform(
      ({ mpi }) => {
        for (let i = 0; i < 20_000; i++) mpi.emit(i);
      },
      [],
      { onMessage },
    );
    expect(next).toEqual([20_000, 20_000, 20_000]);
  });
});

describe("the state is kept", () => {
  const expectKept = async (action, expected) => {
    const used = await use();
    const check = async () => expect(await failureOf(action(used))).toMatchObject(expected);
    expect(await used.restartsDuring(check)).toBe(0);
  };

  test("when a rank throws and the others return", () =>
    expectKept(
      ({ perform }) =>
        perform(({ mpi, untilStopped }) => {
          mpi.barrier();
          if (mpi.rank === 2) throw new RangeError("far");
          untilStopped();
        }),
      { code: "ERR_MPI_RANK_FAILED", rank: 2, cause: { name: "RangeError", message: "far" } },
    ));

  test("when a result cannot be cloned", () =>
    expectKept(({ perform }) => perform(() => ({ f() {} })), {
      message: expect.stringMatching(/the result of perform on rank \d.*value\.f/),
    }));

  test("when ranks heed a signal, which also cancels queued calls", () => {
    const controller = new AbortController();
    const options = { signal: controller.signal, graceSeconds: Infinity };
    const body = ({ mpi }) => {
      mpi.emit("started");
      while (!mpi.allreduce(mpi.stopRequested, "lor"));
    };
    const action = async ({ service, perform }) => {
      const running = perform(body, [], { ...options, onMessage: () => controller.abort("why") });
      const queued = Array.from({ length: 20 }, () =>
        failureOf(service.call("count", [], options)),
      );
      running.catch(() => undefined);
      for (const { code } of await Promise.all(queued)) expect(code).toBe("ERR_MPI_ABORTED");
      return running;
    };
    return expectKept(action, { code: "ERR_MPI_ABORTED", cause: "why" });
  });

  test("when ranks heed a timeout", () =>
    expectKept(
      ({ perform }) =>
        perform(({ untilStopped }) => untilStopped(), [], { timeout: 0.01, graceSeconds: 10 }),
      { code: "ERR_MPI_TIMEOUT", message: "the call of perform did not finish within 0.01 s" },
    ));

  test("when onMessage throws", () => {
    const onMessage = () => {
      throw new Error("the listener's");
    };
    const body = ({ mpi, untilStopped }) => (mpi.emit(1), untilStopped());
    return expectKept(({ perform }) => perform(body, [], { onMessage, graceSeconds: 10 }), {
      message: "the listener's",
    });
  });

  test("while a module's timer holds up a rank that has a call to begin", SLOW, () =>
    expectKept(
      async ({ service, perform }) => {
        await perform(({ mpi }) => {
          const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 350);
          if (mpi.rank === 0) setImmediate(() => (block(), setImmediate(block)));
        });
        return service.call("sum", [0]);
      },
      { value: [3, 3, 3] },
    ),
  );

  test("while the service is idle for many checks for a deadlock", SLOW, () =>
    expectKept(() => new Promise((resolve) => setTimeout(resolve, 600, "idle")), { value: "idle" }),
  );
});

describe("the module is loaded again", () => {
  const expectRestart = async (body, code, message, options = {}) => {
    const { perform, restartsDuring } = await use();
    const expected = { code, message: expect.stringMatching(message) };
    const check = async () =>
      expect(await failureOf(perform(body, [], options))).toMatchObject(expected);
    expect(await restartsDuring(check)).toBe(1);
  };

  test("when an error leaves a message unreceived", () =>
    expectRestart(
      ({ mpi }) => {
        if (mpi.rank === 0) mpi.send(1, 2);
        if (mpi.rank === 2) throw new Error("early");
      },
      "ERR_MPI_RANK_FAILED",
      /^rank 2 failed: Error: early$/,
    ));

  test("when an error leaves the others in a collective", SLOW, () =>
    expectRestart(
      ({ mpi }) => (mpi.rank === 1 ? JSON.parse("{") : mpi.barrier()),
      "ERR_MPI_RANK_FAILED",
      /^rank 1 failed: SyntaxError/,
    ),
  );

  test("after a deadlock, with its report", SLOW, () =>
    expectRestart(
      ({ mpi }) => mpi.rank === 0 && mpi.recv(2),
      "ERR_MPI_DEADLOCK",
      /0 +recv.*rank 2.*\n +1-2 +\(finished\)/,
    ),
  );

  test("after a mismatch", SLOW, () =>
    expectRestart(
      ({ mpi }) => mpi.allreduce(1, mpi.rank === 0 ? "max" : "sum"),
      "ERR_MPI_MISMATCH",
      /the operator/,
    ),
  );

  test("after a broadcast that only its root called", SLOW, () =>
    expectRestart(
      ({ mpi }) => mpi.rank === 0 && mpi.bcast(1),
      "ERR_MPI_MISMATCH",
      /finished without calling it/,
    ),
  );

  test("when a rank outlasts the grace", SLOW, () =>
    expectRestart(
      ({ mpi }) => {
        while (mpi.rank === 1);
      },
      "ERR_MPI_TIMEOUT",
      /within 0.01 s, and the service lost its state.*\n[^]*1 +\(running/,
      { timeout: 0.01, graceSeconds: 0.05 },
    ),
  );

  test("when a rank exits, even with status 0", SLOW, () =>
    expectRestart(({ mpi }) => mpi.rank === 1 && process.exit(0), "ERR_MPI_RANK_FAILED", /exited/),
  );

  test("when an awaited request or promise can never settle", SLOW, async () => {
    const { service } = await use();
    await service.call("closePool");
    await expectRestart(({ mpi }) => mpi.irecv((mpi.rank + 1) % 3), "ERR_MPI_DEADLOCK", /await/);
    await service.call("closePool");
    await expectRestart(() => new Promise(() => undefined), "ERR_MPI_DEADLOCK", /nothing is left/);
  });
});

describe("a service", SLOW, () => {
  const folder = folderWith({
    "throws.ts": 'throw new Error("no model");',
    "endless.ts": 'import { mpi } from "nicmpi"; mpi.emit("loading"); for (;;);',
    "common.cjs": "module.exports = { base: 2, times(n) { return this.base * n; } };",
  });

  test("finishes its calls, ends its maps, and then refuses work when it is disposed", async () => {
    const service = await startService(MODULE, { ranks: 2 });
    const mapping = service.map(
      "square",
      (function* () {
        for (;;) yield 2;
      })(),
    );
    await mapping.next();
    const call = service.call("sum", [1]);
    await service[Symbol.asyncDispose]();
    expect(await call).toEqual([3, 3]);
    expect((await drain(mapping)).error.message).toMatch(/closed during the map of square/);
    await expect(service.call("count")).rejects.toThrow("the service has been closed");
    expect(() => service.map("square", [])).toThrow("the service has been closed");
    await service.close();
  });

  test("closes though an item of a map that has ended never returns", async () => {
    const service = await startService(MODULE, { ranks: 2, graceSeconds: 0.05 });
    const body = ({ gate }, item, words) => {
      if (item === 0) return gate(words).wait();
      for (gate(words).open(); ;);
    };
    await service.call("define", [String(body), newGates()]);
    const mapping = service.map("apply", [0, 1]);
    await mapping.next();
    await mapping.return();
    await service.close();
    expect(service.restarts).toBe(1);
  });

  test("keeps a window between calls, and writes its trace when it closes", async () => {
    const trace = join(folder, "trace.json");
    const service = await startService(MODULE, { ranks: 2, nodes: 2, trace });
    const perform = (body) => service.call("perform", [String(body)]);
    await perform(({ mpi }) => void (globalThis.window = mpi.createWindow(Int32Array, 1)));
    for (const before of [0, 5])
      expect(
        await perform(({ mpi }) => mpi.rank === 0 && globalThis.window.fetchAndAdd(5, 1, 0)),
      ).toEqual([before, false]);
    await service.close();
    expect(readFileSync(trace, "utf8")).toContain("fetchAndAdd");
  });

  test("does not start if its module throws, is missing, or is cancelled", async () => {
    const start = (name, options) => startService(join(folder, name), { ranks: 1, ...options });
    await expect(start("throws.ts")).rejects.toThrow("rank 0 failed: Error: no model");
    await expect(start("missing.ts")).rejects.toThrow("there is no such file");
    await expect(start("throws.ts", { restarts: 1 })).rejects.toThrow('no option "restarts"');
    const controller = new AbortController();
    const options = { signal: controller.signal, onMessage: () => controller.abort() };
    await expect(start("endless.ts", options)).rejects.toMatchObject({ code: "ERR_MPI_ABORTED" });
  });

  test("takes a CommonJS module", async () => {
    const service = await startService(join(folder, "common.cjs"), { ranks: 1 });
    expect(await service.call("times", [4]).finally(service.close)).toEqual([8]);
  });
});

test("says that a port must be listed in transfer", async () => {
  const { service } = await use();
  const { port1 } = new MessageChannel();
  const error = await failureOf(service.call("square", [port1]));
  expect(error.message).toContain(
    "args[0]: a MessagePort can only be moved, by the transfer option",
  );
  port1.close();
});

/**
 * What a Node user would write without nicmpi, for comparison: a ping-pong with `postMessage`, and
 * a piscina fan-out. The workers run programs/node-peers.ts.
 */
import { join } from "node:path";
import { MessageChannel } from "node:worker_threads";
import { buildSync } from "esbuild";
import { Piscina } from "piscina";
import { programFile, scratchFolder } from "../files.js";
import type { Side } from "../measure.js";
import { check } from "../programs/data.js";
import type { PingPongTask, FanOutTask } from "../programs/node-peers.js";
import type { Counts } from "../warm-up.js";

/** Starts a piscina pool whose tasks are the exports of a file of programs/. */
export function startPool(program: string, threads: number): Piscina {
  const filename = join(scratchFolder(), `${program}.cjs`);
  const entryPoints = [programFile(program)];
  buildSync({ entryPoints, outfile: filename, bundle: true, platform: "node" });
  return new Piscina({ filename, minThreads: threads, maxThreads: threads });
}

export class NodePeers {
  private readonly pool: Piscina;

  constructor(private readonly threads: number) {
    this.pool = startPool("node-peers.ts", threads);
  }

  /** A ping-pong between two workers on their own channel, which bypasses the main thread. */
  postMessage(bytes: number): Side {
    const length = bytes / Float64Array.BYTES_PER_ELEMENT;
    const sample = async (counts: Counts): Promise<number> => {
      const { port1, port2 } = new MessageChannel();
      const results = [port1, port2].map((port, rank) => {
        const task: PingPongTask = { rank, length, port, ...counts };
        // piscina's types take the transfer list of `postMessage` from an overload that has none.
        const transferList = [port] as never;
        return this.pool.run(task, { name: "pingPong", transferList }) as Promise<number>;
      });
      return (await Promise.all(results))[0];
    };
    return { kind: "javascript", sample };
  }

  /**
   * The equivalent of an allreduce: each task gets the last sum and returns a vector for the next.
   */
  fanOut(bytes: number): Side {
    const total = new Float64Array(bytes / Float64Array.BYTES_PER_ELEMENT);
    const contribution = (_: unknown, rank: number): Promise<Float64Array> =>
      this.pool.run({ rank, total } satisfies FanOutTask, { name: "contribute" });
    const loop = async (iterations: number): Promise<void> => {
      for (let i = 0; i < iterations; i++)
        addUp(total, await Promise.all(Array.from({ length: this.threads }, contribution)));
    };
    const sample = async ({ warmUp, iterations }: Counts): Promise<number> => {
      await loop(warmUp);
      total.fill(0);
      const start = performance.now();
      await loop(iterations);
      const seconds = (performance.now() - start) / 1e3;
      check(total, [0, this.threads, 0]);
      return seconds / iterations;
    };
    return { kind: "javascript", sample };
  }

  close(): Promise<void> {
    return this.pool.destroy();
  }
}

function addUp(total: Float64Array, [first, ...others]: Float64Array[]): void {
  total.set(first);
  for (const vector of others) for (let i = 0; i < total.length; i++) total[i] += vector[i];
}

/** The tasks that the piscina workers of peers/node.ts run. */
import type { MessagePort } from "node:worker_threads";
import type { Counts } from "../warm-up.js";
import { check, filled } from "./data.js";

export interface PingPongTask extends Counts {
  rank: number;
  length: number;
  port: MessagePort;
}

export interface FanOutTask {
  rank: number;
  /** The last step's sum, which an allreduce would have given to every rank. */
  total: Float64Array;
}

/** Runs one end of a ping-pong, where rank 0 sends first. Returns seconds per half round trip. */
export async function pingPong(task: PingPongTask): Promise<number> {
  const { rank, length, port, warmUp, iterations } = task;
  const input = filled(new Float64Array(length), rank);
  let start = 0;
  let received = 0;
  const last = await new Promise<Float64Array>((resolve) => {
    port.on("message", (message: Float64Array) => {
      if (++received === warmUp) start = performance.now();
      const isLast = received === warmUp + iterations;
      if (rank === 1 || !isLast) port.postMessage(input);
      if (isLast) resolve(message);
    });
    if (rank === 0) port.postMessage(input);
  });
  const seconds = (performance.now() - start) / 1e3;
  if (rank === 0) port.close();
  check(last, [1 - rank, 1, 0]);
  return seconds / iterations / 2;
}

/** The input vectors, indexed by rank, because the pool may give any task to any worker. */
const inputs: (Float64Array | undefined)[] = [];

export function contribute({ rank, total }: FanOutTask): Float64Array {
  const kept = inputs[rank];
  if (kept?.length === total.length) return kept;
  return (inputs[rank] = filled(new Float64Array(total.length), rank));
}

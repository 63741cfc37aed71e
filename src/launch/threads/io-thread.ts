/**
 * The entry point of a node's I/O thread, which does the disk work for striped files. The node's
 * agent starts it (io-link.ts), and it sleeps between requests.
 */
import { type MessagePort, workerData } from "node:worker_threads";
import { AGENT_THREAD_INDEX } from "../../fabric/topology.js";
import { Disk } from "../../io/striped/disk.js";
import type { DiskRequest } from "../../io/striped/disk-requests.js";
import { AwakeCount } from "../../memory/awake-count.js";
import { Doorbell } from "../../memory/doorbell.js";
import { nameOwnThread } from "../node-compat/thread-names.js";

export interface IoSetup {
  node: number;
  memory: WebAssembly.Memory;
  awakeCount: SharedArrayBuffer;
  /** The port on which the agent's requests arrive, and the replies go back. */
  channel: MessagePort;
}

const { node, memory, awakeCount, channel } = workerData as IoSetup;
nameOwnThread(`io ${node}`);
const disk = new Disk(new Uint8Array(memory.buffer));
const agentBell = new Doorbell(
  new Int32Array(memory.buffer),
  AGENT_THREAD_INDEX,
  new AwakeCount(awakeCount),
);

channel.on("message", (request: DiskRequest) => {
  channel.postMessage(disk.serve(request));
  agentBell.ring();
});

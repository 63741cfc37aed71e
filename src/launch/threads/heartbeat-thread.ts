/**
 * The entry point of the thread that exchanges heartbeats with a cluster's other processes.
 * cluster/heartbeat.ts starts it, and describes the words that it shares with the main thread.
 */
import { workerData } from "node:worker_threads";
import { loadLibrary } from "../../fabric/mpi/load.js";
import { type MpiHandle, SystemMpi } from "../../fabric/mpi/system-mpi.js";
import {
  FIRST_COUNT,
  HEARTBEAT_MS,
  type HeartbeatSetup,
  HeartbeatState,
  PERMIT,
  Permit,
  STATE,
} from "../cluster/heartbeat.js";
import { nameOwnThread } from "../node-compat/thread-names.js";

/** The launchers' own messages have tag 0 on the same communicator. */
const TAG = 1;
/** A heartbeat is an empty message, except for a process's last, which has this length. */
const LAST_BYTES = 1;
const STOPPING_PAUSE_MS = 1;

nameOwnThread("heartbeat");
const { library, peers, words } = workerData as HeartbeatSetup;
const mpi = new SystemMpi(loadLibrary([library]));
const address = mpi.addressOf(words.buffer as SharedArrayBuffer);
let sends: { peer: number; request: MpiHandle }[] = [];
let stoppedPeers = 0;

function send(peer: number, bytes: number): void {
  sends.push({ peer, request: mpi.isend(address, bytes, peer, TAG, mpi.world) });
}

function progress(): void {
  sends = sends.filter(({ request }) => !mpi.test(request));
  for (let found; (found = mpi.take(mpi.world, TAG)) !== undefined;) {
    Atomics.add(words, FIRST_COUNT + found.source, 1);
    if (found.bytes.length === LAST_BYTES) stoppedPeers++;
  }
}

do {
  const permit: Permit = Atomics.compareExchange(words, PERMIT, Permit.One, Permit.None);
  // Sends to a peer that is unreachable must not pile up.
  const stalled = new Set(sends.map(({ peer }) => peer));
  if (permit !== Permit.None) for (const peer of peers) if (!stalled.has(peer)) send(peer, 0);
  progress();
} while (Atomics.wait(words, STATE, HeartbeatState.Running, HEARTBEAT_MS) === "timed-out");

// MPI_Finalize requires that every message has been received. Heartbeats arrive in order, so once a
// peer's last has arrived, all its others have too.
for (const peer of peers) send(peer, LAST_BYTES);
for (progress(); sends.length > 0 || stoppedPeers < peers.length; progress())
  Atomics.wait(words, STATE, HeartbeatState.Stopping, STOPPING_PAUSE_MS);
Atomics.store(words, STATE, HeartbeatState.Stopped);

/**
 * The agent's side of the `multicast-window` broadcast: forwarding to co-roots, retransmission and
 * delayed ACKs. These must go on while a rank computes, and after it has finished. The paper
 * postpones them until the rank's next MPI call (Liu et al., 2004, section 5.3).
 *
 * A *leader* is the root or a co-root, and its *leaves* are the ranks whose ACKs it collects. A
 * chunk is resent once, reliably, and then freed, so no timer keeps running for a leaf that is
 * late.
 */
import type { AgentPort } from "../../../../nic/agent-port.js";
import type { Alarm } from "../../../../nic/alarms.js";
import { lengthOf, sourceOf } from "../../../../nic/record.js";
import { Counter } from "../../../../observe/counters.js";
import { readCallHeader } from "../../../call-header.js";
import { Roles } from "./roles.js";
import {
  CALL_HEADER,
  fieldOf,
  ID,
  LEADER,
  NO_RANK,
  NUMBER,
  readControl,
  readCount,
  sendControl,
  WindowControl,
  WindowKind,
} from "./wire.js";

/** How long a leader waits for a chunk's ACKs before it resends the chunk. */
const TIMEOUT_MS = 40;
/**
 * How long an agent waits before it sends an ACK that its rank has delayed. This is well under the
 * timeout, so that the delay causes no resend.
 */
const ACK_DELAY_MS = 10;

/** A chunk that is kept until its leaves acknowledge it or it is resent. */
interface RingEntry {
  /** The address of a copy of the chunk record, in the agent's arena. */
  readonly chunk: number;
  readonly leaves: readonly number[];
  /** When to resend the chunk, in milliseconds on the alarms' clock. */
  readonly deadline: number;
}

/**
 * Acts for one rank of one communicator. When the rank is a leader, it keeps and resends chunks.
 * When the rank is a leaf, it sends the rank's delayed ACKs.
 */
class RetransmitBuffer {
  /** The kept chunks, oldest first. Nothing is kept on a lossless fabric. */
  private readonly ring: RingEntry[] = [];
  /** For each leaf, the highest count of chunks acknowledged by a control record, not by RDMA. */
  private readonly countsFromRecords: Float64Array;
  private readonly timeout: Alarm;
  private readonly ackDelay: Alarm;
  private delayedAck = { leader: NO_RANK, count: 0 };

  constructor(
    private readonly port: AgentPort,
    id: number,
    private readonly rank: number,
    private readonly ackWords: number,
    private readonly window: number,
    private readonly roles: Roles,
    private readonly worldRanks: readonly number[],
  ) {
    this.countsFromRecords = new Float64Array(worldRanks.length);
    this.timeout = port.alarms.create(() => this.slide());
    this.ackDelay = port.alarms.create(() => {
      const { leader, count } = this.delayedAck;
      sendControl(port, this.agentOf(leader), [WindowControl.Ack, id, leader, rank, count]);
    });
  }

  /**
   * Handles the root's own chunk or a co-root's reliable copy. It forwards the chunk down the tree
   * of co-roots, gives it to the rank if that is a co-root, and keeps it if the fabric is lossy.
   */
  acceptChunk(record: number): void {
    const { port, rank, roles } = this;
    const { memory } = port;
    const { root } = readCallHeader(memory, record + CALL_HEADER);
    for (const child of roles.childrenOf(rank, root))
      this.sendCopy(record, this.agentOf(child), child);
    if (rank !== root) this.sendCopy(record, this.worldRanks[rank], rank);
    if (!port.isLossy) return;

    const bytes = lengthOf(memory.i32, record);
    const chunk = port.arena.allocate(bytes);
    memory.copy(chunk, record, bytes);
    const deadline = port.alarms.now() + TIMEOUT_MS;
    this.ring.push({ chunk, leaves: roles.leavesOf(rank, root), deadline });
    this.slide();
  }

  /** Arranges to send the rank's ACK to `leader` after a delay. NO_RANK cancels the ACK. */
  delayAck(leader: number, count: number): void {
    this.delayedAck = { leader, count };
    if (leader === NO_RANK) this.ackDelay.cancel();
    else if (!this.ackDelay.isSet) this.ackDelay.set(ACK_DELAY_MS);
  }

  acknowledge(leaf: number, count: number): void {
    this.countsFromRecords[leaf] = Math.max(this.countsFromRecords[leaf], count);
    this.slide();
  }

  close(): void {
    this.timeout.cancel();
    this.ackDelay.cancel();
    for (const { chunk } of this.ring) this.port.arena.free(chunk);
  }

  /**
   * Frees the oldest chunks, as far as they are acknowledged or timed out, and resends the latter
   * to the leaves that have not acknowledged them. An overfull ring counts as a timeout (section
   * 5.1).
   */
  private slide(): void {
    const { port, ring } = this;
    const now = port.alarms.now();
    while (ring.length > 0) {
      const { chunk, leaves, deadline } = ring[0];
      const number = fieldOf(port.memory, chunk, NUMBER);
      const missing = leaves.filter((leaf) => !this.hasAcknowledged(leaf, number));
      const mayWait = now < deadline && ring.length <= this.window;
      if (missing.length > 0 && mayWait) return this.timeout.set(deadline - now);
      for (const leaf of missing) {
        port.counters.add(Counter.retransmits);
        this.sendCopy(chunk, this.worldRanks[leaf], this.rank);
      }
      port.arena.free(chunk);
      ring.shift();
    }
    this.timeout.cancel();
  }

  private hasAcknowledged(leaf: number, number: number): boolean {
    const written = readCount(this.port.memory, this.ackWords, leaf, number);
    return Math.max(written, this.countsFromRecords[leaf]) > number;
  }

  /** Sends a copy of a chunk reliably to an endpoint, with `leader` in its leader field. */
  private sendCopy(chunk: number, destination: number, leader: number): void {
    const { memory } = this.port;
    const bytes = lengthOf(memory.i32, chunk);
    const copy = this.port.begin(destination, WindowKind.Chunk, bytes);
    memory.i32[(copy + LEADER) >>> 2] = leader;
    memory.copy(copy + ID, chunk + ID, bytes - ID);
    this.port.commit();
  }

  private agentOf(rank: number): number {
    const { topology } = this.port;
    return topology.agentFor(this.worldRanks[rank]);
  }
}

/**
 * Registers an agent's handlers for this broadcast. A record for a buffer that has closed is
 * dropped, which is safe because every rank has every chunk by then.
 */
export function serveRetransmitBuffers(port: AgentPort): void {
  const { memory } = port;
  const buffers = new Map<string, RetransmitBuffer>();

  port.on(WindowKind.Chunk, (chunk) => {
    buffers
      .get(`${fieldOf(memory, chunk, ID)} ${memory.i32[(chunk + LEADER) >>> 2]}`)
      ?.acceptChunk(chunk);
  });
  port.on(WindowKind.Control, (record) => {
    const [type, id, rank, ...rest] = readControl(memory, record);
    const key = `${id} ${rank}`;
    if (type === WindowControl.DelayAck) return buffers.get(key)?.delayAck(rest[0], rest[1]);
    if (type === WindowControl.Ack) return buffers.get(key)?.acknowledge(rest[0], rest[1]);
    const [token, ackWords, window, coRoots, ...worldRanks] = rest;
    if (type === WindowControl.Open) {
      const roles = new Roles(worldRanks.length, coRoots);
      buffers.set(key, new RetransmitBuffer(port, id, rank, ackWords, window, roles, worldRanks));
    } else {
      buffers.get(key)?.close();
      buffers.delete(key);
    }
    port.signal(sourceOf(memory.i32, record), token);
  });
}

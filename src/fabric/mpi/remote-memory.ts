/**
 * Emulates RDMA over two-sided MPI, for `MpiFabric`. The origin's agent sends a packet that names
 * the region. The data follows as separate MPI messages, straight from one node's memory to the
 * other's. The target acknowledges a write once it has all the data. After their length, the
 * packets hold:
 *
 *   | Read | origin | - | key | offset | bytes |
 *   | Write | origin | token | key | offset | bytes | flag | count, or NO_FLAG | thread index ... |
 *   | WriteAck | - | token |
 *
 * A write with a flag (see `Transfer.wakes`) lists the threads to wake. Both ends post the messages
 * of a node's transfers in the order of their packets, so one tag serves all reads, and another all
 * writes.
 */
import type { Arena } from "../../memory/arena.js";
import type { AwakeCount } from "../../memory/awake-count.js";
import { MIB } from "../../memory/layout.js";
import { copyPieces } from "../../memory/lists.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import {
  cursorAlong,
  Direction,
  FLAG_BYTES,
  flagOf,
  lengthOfTransfer,
  storeFlagAndWake,
  type Transfer,
} from "../rdma.js";
import { listOfRegion, resolveRegion } from "../regions.js";
import { type Channel, RECEIVED, RequestQueue } from "./channel.js";
import type { Packets } from "./packets.js";

enum Opcode {
  Read,
  Write,
  WriteAck,
}

/** The indices of a packet's words. */
const OPCODE = 1;
const ORIGIN = 2;
const TOKEN = 3;
const KEY = 4;
const OFFSET = 5;
const BYTES = 6;
const FLAG = 7;
const WAKE_COUNT = 8;
const WAKES = 9;

const NO_FLAG = -1;
const CHUNK_BYTES = 4 * MIB;

/** Where a transfer's data lies in this node's memory. */
type End = Pick<Transfer, "pieces" | "list">;

export interface LocalNode {
  node: number;
  memory: NodeMemory;
  arena: Arena;
  awakeCount: AwakeCount;
}

export class RemoteMemory {
  private readonly sends: RequestQueue;
  private readonly receives: RequestQueue;
  /** The callback of each write that awaits its WriteAck, by token. */
  private readonly unacknowledged = new Map<number, () => void>();
  private writes = 0;

  constructor(
    private readonly channel: Channel,
    private readonly packets: Packets,
    private readonly tags: Record<Direction, number>,
    private readonly local: LocalNode,
  ) {
    this.sends = new RequestQueue(channel.mpi);
    this.receives = new RequestQueue(channel.mpi);
  }

  get isBusy(): boolean {
    return this.sends.length + this.receives.length > 0;
  }

  poll(): boolean {
    const hasSent = this.sends.poll();
    return this.receives.poll() || hasSent;
  }

  close(): void {
    this.receives.cancel();
  }

  /** Starts a transfer of which this node is the origin. */
  start(transfer: Transfer, done: () => void): void {
    const { packets, local } = this;
    const { direction, node, key, offset, wakes } = transfer;
    const total = lengthOfTransfer(transfer);
    const bytes = total - (wakes === undefined ? 0 : FLAG_BYTES);
    local.memory.meter.copied(total);
    if (direction === Direction.Read) {
      this.receive(node, direction, transfer, bytes, done);
      return packets.sendWords(node, [Opcode.Read, local.node, 0, key, offset, bytes]);
    }
    // A write awaits both the target's acknowledgement and the local send's completion, because MPI
    // may still hold the source buffer when the target has all the data.
    let awaited = 2;
    const advance = (): void => void (--awaited === 0 && done());
    const token = (this.writes = (this.writes + 1) >>> 0);
    const words = [Opcode.Write, local.node, token, key, offset, bytes];
    if (wakes === undefined) words.push(0, NO_FLAG);
    else words.push(flagOf(local.memory, transfer), wakes.length, ...wakes);
    this.unacknowledged.set(token, advance);
    packets.sendWords(node, words);
    // If the data arrived ahead of its packet, MPI would have to keep a copy of it.
    packets.flush();
    this.send(node, direction, transfer, bytes, advance);
  }

  /** Handles a packet from another node's `RemoteMemory`. */
  serve(packet: number): void {
    const { memory, awakeCount } = this.local;
    const { i32, u32 } = memory;
    const at = packet >>> 2;
    const opcode: Opcode = i32[at + OPCODE];
    const token = u32[at + TOKEN];
    if (opcode === Opcode.WriteAck) {
      this.unacknowledged.get(token)?.();
      return void this.unacknowledged.delete(token);
    }
    const origin = u32[at + ORIGIN];
    const key = u32[at + KEY];
    const offset = u32[at + OFFSET];
    const bytes = u32[at + BYTES];
    const hasFlag = opcode === Opcode.Write && i32[at + WAKE_COUNT] !== NO_FLAG;
    const address = resolveRegion(u32, key, offset, bytes + (hasFlag ? FLAG_BYTES : 0));
    const list = listOfRegion(u32, key);
    const region = { list, pieces: [{ address: list === 0 ? address : offset, bytes }] };
    if (opcode === Opcode.Read)
      return this.send(origin, Direction.Read, region, bytes, () => undefined);
    const flag = i32[at + FLAG];
    const wakes = hasFlag ? wordsAt(u32, at + WAKES, i32[at + WAKE_COUNT]) : undefined;
    this.receive(origin, Direction.Write, region, bytes, () => {
      if (wakes !== undefined) storeFlagAndWake(i32, address + bytes, flag, wakes, awakeCount);
      this.packets.sendWords(origin, [Opcode.WriteAck, 0, token]);
    });
  }

  private send(
    node: number,
    direction: Direction,
    end: End,
    bytes: number,
    done: () => void,
  ): void {
    const { channel, local } = this;
    const bounce = this.bounceFor(end, bytes);
    if (bounce !== 0) this.copy(end, bounce, bytes, Direction.Write);
    const start = bounce || (end.pieces.at(0)?.address ?? 0);
    inChunks(bytes, (offset, length, isLast) => {
      this.sends.add(channel.send(node, this.tags[direction], start + offset, length), () => {
        if (!isLast) return;
        local.arena.free(bounce);
        done();
      });
    });
  }

  private receive(
    node: number,
    direction: Direction,
    end: End,
    bytes: number,
    done: () => void,
  ): void {
    const { channel, local } = this;
    const bounce = this.bounceFor(end, bytes);
    const start = bounce || (end.pieces.at(0)?.address ?? 0);
    inChunks(bytes, (offset, length, isLast) => {
      this.receives.add(channel.receive(node, this.tags[direction], start + offset, length), () => {
        channel.count(RECEIVED);
        if (!isLast) return;
        if (bounce !== 0) this.copy(end, bounce, bytes, Direction.Read);
        local.arena.free(bounce);
        done();
      });
    });
  }

  /**
   * MPI needs a contiguous buffer, so scattered data passes through a bounce buffer. This allocates
   * one, or returns 0 if the data is contiguous.
   */
  private bounceFor({ pieces, list }: End, bytes: number): number {
    return bytes > 0 && (list || pieces[0].bytes < bytes) ? this.local.arena.allocate(bytes) : 0;
  }

  /** Gathers the pieces into `block` for Direction.Write, or scatters it to them for a Read. */
  private copy(
    { pieces, list = 0 }: End,
    block: number,
    total: number,
    direction: Direction,
  ): void {
    const { buffer, meter } = this.local.memory;
    const packed = cursorAlong(buffer, 0, block);
    meter.copied(total);
    for (const piece of pieces) {
      const bytes = Math.min(piece.bytes, total);
      const scattered = cursorAlong(buffer, list, piece.address);
      if (direction === Direction.Read) copyPieces(scattered, packed, bytes);
      else copyPieces(packed, scattered, bytes);
      total -= bytes;
    }
  }
}

/**
 * Cuts a transfer into MPI messages. A transfer of no bytes still gets one message, so that it
 * completes in order with the others.
 */
function inChunks(
  bytes: number,
  post: (offset: number, length: number, isLast: boolean) => void,
): void {
  for (let offset = 0; offset === 0 || offset < bytes; offset += CHUNK_BYTES) {
    post(offset, Math.min(CHUNK_BYTES, bytes - offset), offset + CHUNK_BYTES >= bytes);
  }
}

function wordsAt(u32: Uint32Array, first: number, count: number): number[] {
  const words: number[] = [];
  for (let i = 0; i < count; i++) words.push(u32[first + i]);
  return words;
}

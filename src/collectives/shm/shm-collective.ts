import { CellWord, INLINE_BYTES, SlotByte } from "../../firmware/abi/slot.js";
import type { FirmwareCalls, Handle } from "../../memory/firmware-calls.js";
import type { Condition } from "../../memory/idle.js";
import { alignUp, CACHE_LINE, KIB, MIB } from "../../memory/layout.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import type { Port } from "../../nic/port.js";
import type { CollectiveContext } from "../collective-context.js";

/**
 * The limit on one chunk from each of a node's ranks, taken together. Even and odd steps have their
 * own staging areas, and twice this size fits in the node memory that `mpi.alloc` cannot take.
 */
const NODE_CHUNK_BYTES = 64 * MIB;

/** A result is computed, and copied to the outputs, in blocks that fit the first-level cache. */
export const BLOCK_BYTES = 16 * KIB;

/**
 * One rank's side of the synchronization that the `shared` algorithms use to run a blocking
 * collective within a node. In each *step* every rank publishes a *cell* in node memory, and waits
 * for the cells of all the others. firmware/abi/slot.ts has the layout, and firmware/shm.ts does
 * the waiting and the arithmetic.
 */
export class ShmCollective implements Condition {
  readonly rank: number;
  readonly size: number;
  readonly memory: NodeMemory;
  /** The firmware's `Shm` record, by which it polls for the end of a step while the rank waits. */
  readonly event: Handle;
  /** How many bytes of an array outside node memory are staged in one step. */
  readonly chunkBytes: number;
  /** The words of the header of the call in progress. */
  encodedHeader: Int32Array = new Int32Array(0);
  /** The index in `memory.u32` of the cell that this rank will publish in the next step. */
  nextCell: number;
  private readonly firmware: FirmwareCalls;
  private readonly slots: readonly number[];
  private stepNumber: number;
  /** The addresses of the staging areas for even and odd steps. */
  private readonly areas = [0, 0];
  private readonly areaBytes = [0, 0];
  /** The address of two blocks that no other rank reads, or 0 until they are needed. */
  private workBlocks = 0;

  constructor(
    private readonly port: Port,
    comm: CollectiveContext,
    firstStep: number,
    stepsAreCheap: boolean,
    private readonly waitFor: (condition: Condition) => void,
  ) {
    const firmware = (this.firmware = port.firmware);
    this.rank = comm.rank;
    this.size = comm.size;
    this.slots = comm.slots;
    this.memory = port.memory;
    this.stepNumber = firstStep;
    this.nextCell = (comm.slots[comm.rank] + ((firstStep + 1) & 1) * SlotByte.OddCell) >>> 2;
    // When each rank has a core, steps are cheap and small chunks stay in cache. Otherwise every
    // step costs a round of wake-ups, so the chunks are larger.
    const maxBytes = alignUp(NODE_CHUNK_BYTES / port.topology.ranksOn(0), CACHE_LINE);
    this.chunkBytes = Math.min(stepsAreCheap ? 128 * KIB : MIB, maxBytes);
    this.event = firmware.openShm(this.rank, this.size);
    comm.worldRanks.forEach((worldRank, rank) =>
      firmware.setShmRank(this.event, rank, worldRank, comm.slots[rank]),
    );
  }

  /** The address of a block of `BLOCK_BYTES` that no other rank reads. Another follows it. */
  get workBlock(): number {
    return (this.workBlocks ||= this.port.arena.allocate(2 * BLOCK_BYTES));
  }

  /** Returns the index in `memory.u32` of the cell that a rank published in the latest step. */
  cellOf(rank: number): number {
    return (this.slots[rank] + (this.stepNumber & 1) * SlotByte.OddCell) >>> 2;
  }

  /**
   * Returns the address of a buffer for data that this rank will publish in the next step. The
   * other ranks may read it until they enter the step after that.
   */
  stagingFor(bytes: number): number {
    if (bytes <= INLINE_BYTES) return 4 * (this.nextCell + CellWord.Inline);
    const which = (this.stepNumber + 1) & 1;
    if (this.areaBytes[which] < bytes) {
      this.port.arena.free(this.areas[which]);
      this.areas[which] = this.port.arena.allocate(bytes);
      this.areaBytes[which] = bytes;
    }
    return this.areas[which];
  }

  /**
   * Publishes this rank's next cell, and blocks until every other rank has published its own. In a
   * call's first step, which `isOpening`, the ranks check that they all made the same call.
   */
  step(isOpening: boolean): void {
    const step = (this.stepNumber = (this.stepNumber + 1) | 0);
    const cell = this.nextCell;
    this.memory.i32.set(this.encodedHeader, cell);
    this.nextCell = (step & 1) === 0 ? cell + SlotByte.OddCell / 4 : cell - SlotByte.OddCell / 4;
    if (this.firmware.publishCell(this.event, step, isOpening ? 1 : 0) === 0) this.waitFor(this);
  }

  isDone(): boolean {
    return this.firmware.isStepDone(this.event) !== 0;
  }

  /**
   * Combines the same byte range of the inputs that the first `ranks` ranks have published, in rank
   * order. It uses `workBlock`, and writes `target` only last, so that may be one of the inputs.
   */
  foldInputs(ranks: number, target: number, offset: number, bytes: number): void {
    this.firmware.foldInputs(this.event, ranks, target, this.workBlock, offset, bytes);
  }

  /** Computes `target = left op right`, with the operator of the call in progress. */
  combine(target: number, left: number, right: number, bytes: number): void {
    this.firmware.combineInShm(this.event, target, left, right, bytes);
  }

  free(): void {
    for (const area of [...this.areas, this.workBlocks]) this.port.arena.free(area);
    this.firmware.closeShm(this.event);
  }
}

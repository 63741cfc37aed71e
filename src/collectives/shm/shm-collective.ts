import type { Doorbell } from "../../memory/doorbell.js";
import type { Condition } from "../../memory/idle.js";
import { alignUp, CACHE_LINE, KIB, MIB } from "../../memory/layout.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import { Operator } from "../../memory/operators.js";
import type { DataType } from "../../messaging/datatype.js";
import type { Port } from "../../nic/port.js";
import {
  blankCallHeader,
  isVariableCount,
  requireAgreement,
  type CallHeader,
} from "../call-header.js";
import type { CollectiveContext } from "../collective-context.js";
import { PURPOSE_BITS } from "../purposes.js";
import {
  CALL,
  CELL_BYTES,
  INLINE_BYTE,
  INLINE_BYTES,
  OP_NUMBERS_BYTE,
  SEQUENCE,
  STEP_BYTE,
  TOTAL_BYTE,
} from "./slot.js";

/**
 * The limit on one chunk from each of a node's ranks, taken together. Even and odd steps have their
 * own staging areas, and twice this size fits in the node memory that `mpi.alloc` cannot take.
 */
const NODE_CHUNK_BYTES = 64 * MIB;

/** These are the positions of the bit fields in a cell's `call` word. */
const TYPE_SHIFT = 8;
const ROOT_SHIFT = 13;
const PURPOSE_SHIFT = 23;
const FLAGS_SHIFT = PURPOSE_SHIFT + PURPOSE_BITS;
const CALL_MASK = (1 << FLAGS_SHIFT) - 1;

/**
 * One rank's side of the synchronization that the `shared` algorithms use to run a blocking
 * collective within a node. In each *step* every rank publishes a *cell* in node memory, and waits
 * for the cells of all the others. slot.ts has the layout.
 */
export class ShmCollective implements Condition {
  readonly rank: number;
  readonly size: number;
  readonly memory: NodeMemory;
  /** How many bytes of an array outside node memory are staged in one step. */
  readonly chunkBytes: number;
  /** The header of the call in progress. */
  callHeader = blankCallHeader();
  /** A reused object into which `callHeaderOf` decodes another rank's cell. */
  private readonly theirs = blankCallHeader();
  private stepNumber: number;
  /** While this rank waits in a step, every rank below this one is known to have published. */
  private awaitedRank = 0;
  /** The step number in the cell of `awaitedRank`, when it was last read. */
  private staleStep = 0;
  private readonly bells: Doorbell[];
  /** The addresses of the staging areas for even and odd steps, and of this rank's work area. */
  private readonly areas = [0, 0, 0];
  private readonly areaBytes = [0, 0, 0];

  constructor(
    private readonly port: Port,
    private readonly comm: CollectiveContext,
    firstStep: number,
    stepsAreCheap: boolean,
    private readonly waitFor: (condition: Condition) => void,
  ) {
    this.rank = comm.rank;
    this.size = comm.size;
    this.memory = port.memory;
    this.stepNumber = firstStep;
    // When each rank has a core, steps are cheap and small chunks stay in cache. Otherwise every
    // step costs a round of wake-ups, so the chunks are larger.
    const maxBytes = alignUp(NODE_CHUNK_BYTES / port.topology.ranksOn(0), CACHE_LINE);
    this.chunkBytes = Math.min(stepsAreCheap ? 128 * KIB : MIB, maxBytes);
    const others = comm.worldRanks.filter((worldRank) => worldRank !== port.self);
    this.bells = others.map((worldRank) => port.writerTo(worldRank).bell);
  }

  /** The address of the cell that this rank will publish in the next step. */
  get nextCell(): number {
    return this.comm.slots[this.rank] + ((this.stepNumber + 1) & 1) * CELL_BYTES;
  }

  /** Returns the address of the cell that a rank published in the latest step. */
  cellOf(rank: number): number {
    return this.comm.slots[rank] + (this.stepNumber & 1) * CELL_BYTES;
  }

  wordOf(rank: number, word: number): number {
    return this.memory.u32[(this.cellOf(rank) >>> 2) + word];
  }

  flagsOf(rank: number): number {
    return this.wordOf(rank, CALL) >>> FLAGS_SHIFT;
  }

  typeOf(rank: number): DataType {
    return (this.wordOf(rank, CALL) >>> TYPE_SHIFT) & 31;
  }

  totalOf(rank: number): number {
    return this.memory.f64[(this.cellOf(rank) + TOTAL_BYTE) >>> 3];
  }

  /**
   * Returns the address of a buffer for data that this rank will publish in the next step. The
   * other ranks may read it until they enter the step after that.
   */
  stagingFor(bytes: number): number {
    if (bytes <= INLINE_BYTES) return this.nextCell + INLINE_BYTE;
    return this.area((this.stepNumber + 1) & 1, bytes);
  }

  /** Returns the address of a scratch buffer that no other rank reads. */
  workArea(bytes: number): number {
    return this.area(2, bytes);
  }

  /**
   * Takes a call's first step, in which the ranks check that they all made the same call. The
   * others can then read `total` and `flags` with `totalOf` and `flagsOf`.
   */
  open(total: number, flags: number): void {
    const { i32, f64 } = this.memory;
    const callHeader = this.callHeader;
    const { sequence, collective, operator, type, root, detail } = callHeader;
    const cell = this.nextCell;
    const call =
      (detail << PURPOSE_SHIFT) |
      (root << ROOT_SHIFT) |
      (type << TYPE_SHIFT) |
      (operator << 4) |
      collective;
    i32[(cell >>> 2) + SEQUENCE] = sequence;
    i32[(cell >>> 2) + CALL] = (flags << FLAGS_SHIFT) | call;
    f64[(cell + TOTAL_BYTE) >>> 3] = total;
    const isFunction = operator === Operator.function;
    if (isFunction) i32[this.opNumberWord(this.rank, this.stepNumber + 1)] = callHeader.opNumber;
    this.step();

    for (let rank = 0; rank < this.size; rank++) {
      if (rank === this.rank) continue;
      const theirs = this.cellOf(rank) >>> 2;
      const isAlike =
        (i32[theirs + CALL] & CALL_MASK) === call &&
        i32[theirs + SEQUENCE] === sequence &&
        this.totalOf(rank) === total &&
        (!isFunction || i32[this.opNumberWord(rank, this.stepNumber)] === callHeader.opNumber);
      if (!isAlike) requireAgreement(callHeader, this.callHeaderOf(rank));
    }
  }

  /** Publishes this rank's next cell, and blocks until every other rank has published its own. */
  step(): void {
    const cell = this.nextCell;
    this.stepNumber = (this.stepNumber + 1) | 0;
    this.memory.store(cell + STEP_BYTE, this.stepNumber);
    this.awaitedRank = 0;
    if (!this.isDone()) return this.awaitOthers();
    // The last rank to publish finds every cell ready at once, so it gets here and wakes the rest.
    for (let i = 0; i < this.bells.length; i++) this.bells[i].ring();
  }

  isDone(): boolean {
    for (; this.awaitedRank < this.size; this.awaitedRank++) {
      if (this.awaitedRank === this.rank) continue;
      const stepNumber = this.memory.load(this.cellOf(this.awaitedRank) + STEP_BYTE);
      this.staleStep = stepNumber;
      if (stepNumber !== this.stepNumber) return false;
    }
    return true;
  }

  free(): void {
    for (const area of this.areas) this.port.arena.free(area);
  }

  private awaitOthers(): void {
    // When every thread has a core, spinning on the late rank's cell alone sees it soonest.
    if (this.port.bell.awakeCount.everyoneHasACore) {
      this.memory.watch(this.cellOf(this.awaitedRank) + STEP_BYTE, this.staleStep);
      if (this.isDone()) return;
    }
    this.waitFor(this);
  }

  private area(which: number, bytes: number): number {
    if (this.areaBytes[which] < bytes) {
      this.port.arena.free(this.areas[which]);
      this.areas[which] = this.port.arena.allocate(bytes);
      this.areaBytes[which] = bytes;
    }
    return this.areas[which];
  }

  private opNumberWord(rank: number, stepNumber: number): number {
    return ((this.comm.slots[rank] + OP_NUMBERS_BYTE) >>> 2) + (stepNumber & 1);
  }

  private callHeaderOf(rank: number): CallHeader {
    const call = this.wordOf(rank, CALL);
    const theirs = this.theirs;
    theirs.sequence = this.wordOf(rank, SEQUENCE) | 0;
    theirs.collective = call & 15;
    theirs.operator = (call >>> 4) & 15;
    const isFunction = theirs.operator === Operator.function;
    theirs.opNumber = isFunction ? this.memory.i32[this.opNumberWord(rank, this.stepNumber)] : 0;
    theirs.type = this.typeOf(rank);
    theirs.root = (call >>> ROOT_SHIFT) & 1023;
    theirs.detail = (call & CALL_MASK) >>> PURPOSE_SHIFT;
    theirs.total = isVariableCount(theirs) ? 0 : this.totalOf(rank);
    theirs.algorithm = this.callHeader.algorithm;
    theirs.caller = this.comm.worldRanks[rank];
    return theirs;
  }
}

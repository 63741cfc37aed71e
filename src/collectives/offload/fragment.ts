import { sizeOf, type TypedArray } from "../../memory/elements.js";
import { elementBytes } from "../../messaging/datatype.js";
import { TransferEnd } from "../../messaging/message.js";
import type { Port } from "../../nic/port.js";
import type { RdmaTransport } from "../algorithm-state.js";
import type { Call } from "../call.js";
import { isVariableCount, isSized, NO_ALGORITHM, type CallHeader } from "../call-header.js";
import { SHAPES } from "../collective.js";
import type { CollectiveContext } from "../collective-context.js";
import type { Combine } from "../combine.js";
import type { Descriptor, OperationResult } from "../engine/descriptor.js";
import { bytesIndex, remainingIndex, tableBytes } from "../engine/length-table.js";
import { takeSegments } from "./variable-count-output.js";

/**
 * A rank's descriptor for one operation, which covers `callHeader.count` elements of each of the
 * call's blocks, starting at element `first`. `CollectiveIssuer` creates and posts it. An engine
 * can reach only node memory, so the fragment *stages* other input by copying it there, and copies
 * the result back out.
 */
export class Fragment extends TransferEnd implements Descriptor {
  readonly rank: number;
  readonly combine: Combine | undefined;
  input = 0;
  inputTable = 0;
  output = 0;
  outputCapacity = 0;
  completesAtEnd = false;
  rdmaTransport: RdmaTransport | undefined = undefined;
  /** The bytes of input that were staged, or undefined if the engine reads the input in place. */
  stagedBytes: number | undefined = undefined;
  /**
   * The algorithm that carries the rest of the call, or `NO_ALGORITHM`. The completion sets it, but
   * it is set before then if this rank's own input shows that more will follow.
   */
  next: number;

  private readonly outputBlocks: number;
  /** The byte offset and the length of this fragment's share of each output block. */
  private outputStart: number;
  private outputBytes: number;

  /** With `mustCopy`, the input is always staged, so the program may reuse its array at once. */
  constructor(
    private readonly port: Port,
    comm: CollectiveContext,
    /**
     * A fragment that takes no output must not use `call` after construction, because the call may
     * return, and the object be reused, before the fragment completes.
     */
    private readonly call: Call,
    readonly callHeader: CallHeader,
    first: number,
    mustCopy: boolean,
  ) {
    super();
    const { gives, takes } = SHAPES[call.collective];
    const size = elementBytes(call.type);
    this.rank = comm.rank;
    this.combine = call.combine;
    this.next = callHeader.next;
    this.outputBlocks = takes(comm.rank, call.root, comm.size);
    this.outputStart = first * size;
    this.outputBytes = callHeader.count * size;

    const { input, counts } = call;
    if (input !== undefined && counts !== undefined && isVariableCount(call)) {
      this.stageSegments(input, counts, first, mustCopy);
    } else if (input !== undefined) {
      this.stageInput(input, gives(comm.rank, call.root, comm.size), first * size, mustCopy);
      if (counts !== undefined) this.writePieceLengths(counts, first);
    }
    this.chooseOutputAddress(call.output ?? call.into);
  }

  get takesOutput(): boolean {
    return this.outputBlocks > 0;
  }

  complete(result: OperationResult): void {
    const arena = this.port.arena;
    this.next = result.callHeader.next;
    if (this.takesOutput) this.takeOutput(result);
    if (this.stagedBytes !== undefined) arena.free(this.input);
    if (result.output !== this.output) arena.free(result.output);
    arena.free(this.inputTable);
    arena.free(result.table);
    this.finish();
  }

  /** Whether this one fragment carries all the data of a fixed-count call. */
  private get isWhole(): boolean {
    return this.callHeader.count === this.callHeader.total;
  }

  private stageInput(input: TypedArray, blocks: number, start: number, mustCopy: boolean): void {
    const { memory, arena } = this.port;
    const isOneRun = this.isWhole || blocks === 1;
    const runBytes = this.isWhole ? sizeOf(input) : this.outputBytes;
    const address = memory.addressOf(input);
    // An in-place call is staged, as a schedule may write its output while it still reads input.
    const { into } = this.call;
    const isInPlace = this.takesOutput && into !== undefined && memory.addressOf(into) === address;
    if (address !== 0 && isOneRun && !isInPlace && !mustCopy) {
      this.input = address + start;
      return;
    }
    const runs = isOneRun ? 1 : blocks;
    this.stagedBytes = runs * runBytes;
    this.input = arena.allocate(this.stagedBytes);
    for (let run = 0; run < runs; run++) {
      memory.copyIn(
        this.input + run * runBytes,
        input,
        run * this.call.blockBytes + start,
        runBytes,
      );
    }
  }

  /**
   * Prepares the segment of each variable-count input block that lies within this fragment, and the
   * length table that describes them.
   */
  private stageSegments(
    input: TypedArray,
    counts: readonly number[],
    first: number,
    mustCopy: boolean,
  ): void {
    const { memory, arena } = this.port;
    const { type, count: maxCount, algorithm } = this.callHeader;
    const size = elementBytes(type);
    const blocks = counts.length;
    const table = (this.inputTable = arena.allocate(tableBytes(blocks)));
    let total = 0;
    for (let block = 0; block < blocks; block++) {
      const rest = Math.max(0, counts[block] - first);
      const count = Math.min(rest, maxCount);
      total += memory.u32[bytesIndex(table, block)] = count * size;
      memory.f64[remainingIndex(table, blocks, block)] = (rest - count) * size;
      if (rest > count) this.next = algorithm;
    }

    const isOneRun = blocks === 1 || (first === 0 && this.next === NO_ALGORITHM);
    const address = memory.addressOf(input);
    if (address !== 0 && isOneRun && !mustCopy) {
      this.input = address + Math.min(first, input.length) * size;
      return;
    }
    this.stagedBytes = total;
    this.input = arena.allocate(total);
    if (isOneRun) return memory.copyIn(this.input, input, first * size, total);
    for (let block = 0, start = first, staged = 0; block < blocks; start += counts[block++]) {
      const bytes = memory.u32[bytesIndex(table, block)];
      memory.copyIn(this.input + staged, input, start * size, bytes);
      staged += bytes;
    }
  }

  /** Tells the engine how many bytes of each of reduceScatter's pieces lie within this fragment. */
  private writePieceLengths(counts: readonly number[], first: number): void {
    const size = elementBytes(this.call.type);
    const last = first + this.callHeader.count;
    this.inputTable = this.port.arena.allocate(4 * counts.length);
    let end = 0;
    counts.forEach((count, rank) => {
      const start = end;
      end += count;
      const bytes = Math.max(0, Math.min(end, last) - Math.max(start, first)) * size;
      this.port.memory.u32[(this.inputTable >>> 2) + rank] = bytes;
      if (rank !== this.rank) return;
      this.outputStart = Math.min(count, Math.max(0, first - start)) * size;
      this.outputBytes = bytes;
    });
  }

  /**
   * Lets the engine write the result straight to the output array, if that came from `mpi.alloc`
   * and this fragment's share of it is contiguous. Otherwise the engine allocates a buffer.
   */
  private chooseOutputAddress(output: TypedArray | undefined): void {
    if (output === undefined || !this.takesOutput) return;
    const address = this.port.memory.addressOf(output);
    const isOneRun = isVariableCount(this.callHeader)
      ? this.callHeader.fragment === 0
      : this.isWhole || this.outputBlocks === 1;
    if (address === 0 || !isOneRun) return;
    this.output = address + this.outputStart;
    this.outputCapacity = sizeOf(output) - this.outputStart;
  }

  private takeOutput(result: OperationResult): void {
    const { call, outputBlocks } = this;
    const { memory } = this.port;
    const { callHeader } = result;
    if (!isSized(this.callHeader)) {
      call.type = callHeader.type;
      call.count = callHeader.total;
    }
    const isInPlace = result.output === this.output;
    if (isVariableCount(callHeader))
      return takeSegments(memory, call, outputBlocks, result, isInPlace);
    const size = elementBytes(call.type);
    const output = call.output ?? call.reserveOutput(call.count);
    // A result with `next` set is only the root's announcement of the size, and holds no data.
    if (isInPlace || callHeader.next !== NO_ALGORITHM) return;

    if (callHeader.count === callHeader.total) {
      return memory.copyOut(output, 0, result.output, call.outputLength * size);
    }
    for (let block = 0; block < outputBlocks; block++) {
      const address = result.output + block * this.outputBytes;
      memory.copyOut(output, block * call.blockBytes + this.outputStart, address, this.outputBytes);
    }
  }
}

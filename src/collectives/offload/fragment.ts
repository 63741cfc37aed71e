import { NO_NEIGHBOR } from "../../comm/virtual-topology.js";
import { HeaderShift, HeaderWord } from "../../firmware/abi/call-header.js";
import { CompletionWord, DescriptorFlag, DescriptorWord } from "../../firmware/abi/descriptor.js";
import { sizeOf, type TypedArray } from "../../memory/elements.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import { elementBytes, Form } from "../../messaging/datatype.js";
import { copyFromSource } from "../../messaging/private-data.js";
import type { Port } from "../../nic/port.js";
import type { Call } from "../call.js";
import {
  type CallHeader,
  encodeCallHeader,
  isSized,
  isVariableCount,
  NO_ALGORITHM,
  totalAt,
  typeAt,
} from "../call-header.js";
import { SHAPES } from "../collective.js";
import type { CollectiveContext } from "../collective-context.js";
import { bytesIndex, remainingIndex, tableBytes } from "../engine/length-table.js";
import { piecesOf, variantOf } from "../engine/schedule-cache.js";
import {
  addressOf,
  copyToOutput,
  type Input,
  type Output,
  sizeOfInput,
} from "../private-blocks.js";
import type { Route } from "./route.js";
import { requireEqualBlocks, takeSegments } from "./variable-count-output.js";

/** The firmware counts bytes in an int32, and no fragment comes near that. */
const MAX_CAPACITY = 2 ** 31 - 1;

/**
 * The part of a call that one operation carries: `header.count` elements of each block, starting at
 * element `first`. It serves every call of its shape. An engine can reach only node memory, so the
 * fragment *stages* other input by copying it there, and copies the result back out.
 */
export class Fragment {
  /** Whether no fixed-count data is left after this fragment, as far as this rank knows. */
  readonly reachesEnd: boolean;
  /** The length of its share of each block, or undefined in a variable-count call. */
  readonly knownBytes: number | undefined;
  /**
   * The algorithm that will carry more data, going by this rank's input in the latest call, or
   * `NO_ALGORITHM`. The completion's `next` replaces this, unless the fragment is detached.
   */
  next: number;
  private readonly memory: NodeMemory;
  /** The words of the descriptor, with no sequence number, token or buffers. */
  private readonly template = new Int32Array(DescriptorWord.Length);
  private readonly rank: number;
  private readonly isVariableCount: boolean;
  private readonly learnsSize: boolean;
  /** Whether this one fragment carries all the data of a fixed-count call. */
  private readonly isWhole: boolean;
  private readonly inputBlocks: number;
  private readonly outputBlocks: number;
  /** The source of each output block, if some are past the edge of a grid and must be skipped. */
  private readonly sourcesWithGaps: readonly number[] | undefined;
  /** A rank with nothing to receive can leave a copy of its input for the agent, and return. */
  private readonly mayDetach: boolean;
  /** The byte offset and the length of this fragment's share of each block. */
  private readonly start: number;
  private readonly bytes: number;
  /** The same for each output block, which differs only in reduceScatter. */
  private outputStart: number;
  private outputBytes: number;

  /** This fills in the header's count, pieces and variant, and keeps it. */
  constructor(
    private readonly port: Port,
    private readonly comm: CollectiveContext,
    readonly route: Route,
    readonly header: CallHeader,
    readonly first: number,
  ) {
    const { rank, size, context } = comm;
    const { neighbors } = comm.virtualTopology;
    const { gives, takes, amongNeighbors } = SHAPES[header.collective];
    const width = elementBytes(header.type);
    const isAnnouncement = header.next !== NO_ALGORITHM;
    this.isVariableCount = isVariableCount(header);
    const count = this.isVariableCount
      ? route.length
      : Math.min(route.length, header.total - first);
    header.count = isAnnouncement ? 0 : count;
    this.start = this.outputStart = first * width;
    this.bytes = this.outputBytes = header.count * width;
    const knownBytes = (this.knownBytes = this.isVariableCount ? undefined : this.bytes);
    header.pieces = piecesOf(route.algorithm, route.team, knownBytes, header.tuning);
    header.variant = variantOf(route.algorithm, comm.agents, knownBytes);
    this.reachesEnd = first + header.count >= header.total;
    this.next = header.next;
    this.memory = port.memory;
    this.rank = rank;
    this.learnsSize = !isSized(header);
    this.isWhole = header.count === header.total;
    this.inputBlocks = gives(rank, header.root, size, neighbors);
    this.outputBlocks = takes(rank, header.root, size, neighbors);
    const hasGaps = amongNeighbors && neighbors.sources.includes(NO_NEIGHBOR);
    this.sourcesWithGaps = hasGaps ? neighbors.sources : undefined;
    this.mayDetach = route.isOffloaded && this.inputBlocks > 0 && this.outputBlocks === 0;

    const { template } = this;
    template.set(encodeCallHeader(header), DescriptorWord.CallHeader);
    template[DescriptorWord.Context] = context;
    template[DescriptorWord.Participant] = route.participant;
    template[DescriptorWord.Member] = route.member;
    // A rank that runs its own engine must wait until the operation ends, because no other thread
    // would run the remaining steps.
    if (route.engine === port.self) template[DescriptorWord.Flags] = DescriptorFlag.CompletesAtEnd;
  }

  /**
   * Writes a descriptor for one call's arrays, from index `at` of `memory.i32` on. If the rank need
   * not wait for its completion, this returns the bytes of input that it leaves with the engine.
   */
  describe(call: Call, at: number): number | undefined {
    const { memory, mayDetach } = this;
    const { i32 } = memory;
    const { input, counts } = call;
    i32.set(this.template, at);
    // The engine may write the result straight to an `mpi.alloc` array.
    const output = this.outputBlocks === 0 ? undefined : (call.output ?? call.into);
    const outputAddress = output === undefined ? 0 : addressOf(memory, output);
    let stagedBytes;
    if (input !== undefined) {
      // A blocking call that detaches must copy its input, which the program may reuse at once.
      const address = mayDetach && call.blocking ? 0 : addressOf(memory, input);
      if (counts !== undefined && this.isVariableCount) {
        stagedBytes = this.stageSegments(at, input, address, counts);
      } else {
        // An in-place call is staged, as a schedule may write its output before it reads its input.
        stagedBytes = this.stageBlocks(at, input, address === outputAddress ? 0 : address);
        if (counts !== undefined) this.writePieceLengths(at, counts, input.BYTES_PER_ELEMENT);
      }
    }
    if (outputAddress !== 0 && ArrayBuffer.isView(output))
      this.offerOutput(at, output, outputAddress);
    if (stagedBytes === undefined) return undefined;
    i32[at + DescriptorWord.StagedBytes] = stagedBytes;
    i32[at + DescriptorWord.Flags] |= mayDetach
      ? DescriptorFlag.IsStaged | DescriptorFlag.CompletesAtEnd
      : DescriptorFlag.IsStaged;
    return mayDetach ? stagedBytes : undefined;
  }

  /** Whether this fragment, which must be the first, carries all of the call's input. */
  carriesAll({ counts }: Call): boolean {
    if (!this.isVariableCount || counts === undefined) return this.isWhole;
    return counts.every((count) => count <= this.header.count);
  }

  /** Gives the call this fragment's result, and returns the `next` of the completion's header. */
  takeResult(call: Call, completion: number): number {
    const { memory, outputBlocks } = this;
    const { u32 } = memory;
    const at = completion >>> 2;
    const next = (u32[at + CompletionWord.CallHeader + HeaderWord.Call] >> HeaderShift.Next) & 0xff;
    if (outputBlocks === 0) return next;
    const result = u32[at + CompletionWord.Output];
    const isInPlace = u32[at + CompletionWord.IsInPlace] !== 0;
    if (this.learnsSize) {
      const theirs = completion + 4 * CompletionWord.CallHeader;
      call.setType(typeAt(memory, theirs), totalAt(memory, theirs));
    }
    if (call.isVariableCount) {
      takeSegments(
        memory,
        call,
        outputBlocks,
        result,
        u32[at + CompletionWord.OutputTable],
        isInPlace,
      );
      if (call.carriesLengths) requireEqualBlocks(call, this.comm);
      return next;
    }
    const output = call.output ?? call.reserveIncoming(call.count);
    // A result with `next` set is only the root's announcement of the size, and holds no data.
    if (isInPlace || next !== NO_ALGORITHM) return next;
    if (this.isWhole && this.sourcesWithGaps === undefined)
      copyToOutput(memory, output, 0, result, call.outputLength * output.BYTES_PER_ELEMENT);
    else this.takeShares(call, output, result);
    return next;
  }

  private takeShares(call: Call, output: Output, result: number): void {
    const { outputStart, outputBytes } = this;
    for (let block = 0; block < this.outputBlocks; block++) {
      const offset = block * call.blockBytes + outputStart;
      if (this.sourcesWithGaps?.[block] !== NO_NEIGHBOR) {
        copyToOutput(this.memory, output, offset, result + block * outputBytes, outputBytes);
      } else if (call.type === Form.Buffer && call.into === undefined) {
        // Any other new array is zeroed already.
        (output as Buffer).fill(0, offset, offset + outputBytes);
      }
    }
  }

  /** Names the output array in the descriptor, if this fragment's share of it is contiguous. */
  private offerOutput(at: number, output: TypedArray, address: number): void {
    const { i32 } = this.memory;
    const isContiguous = this.isVariableCount
      ? this.header.fragment === 0
      : this.isWhole || this.outputBlocks === 1;
    if (!isContiguous) return;
    i32[at + DescriptorWord.Output] = address + this.outputStart;
    i32[at + DescriptorWord.OutputCapacity] = Math.min(
      MAX_CAPACITY,
      sizeOf(output) - this.outputStart,
    );
  }

  /**
   * Prepares this fragment's share of each fixed-count input block. The engine may read the input
   * in place at `address`, unless that is 0. Returns how many bytes were staged, or undefined if
   * the input stays in place.
   */
  private stageBlocks(at: number, input: Input, address: number): number | undefined {
    const { memory, start, bytes, inputBlocks } = this;
    const isOneRun = this.isWhole || inputBlocks === 1;
    if (address !== 0 && isOneRun) {
      memory.i32[at + DescriptorWord.Input] = address + start;
      return undefined;
    }
    const stagedBytes = inputBlocks * bytes;
    const staging = this.port.arena.allocate(stagedBytes);
    memory.i32[at + DescriptorWord.Input] = staging;
    if (isOneRun) copyFromSource(memory, staging, input, start, stagedBytes);
    for (let block = 0; !isOneRun && block < inputBlocks; block++) {
      const blockStart = (block * sizeOfInput(input)) / inputBlocks;
      copyFromSource(memory, staging + block * bytes, input, blockStart + start, bytes);
    }
    return stagedBytes;
  }

  /**
   * Like `stageBlocks`, for the segment of each variable-count input block that lies within this
   * fragment. It also writes the length table that describes them.
   */
  private stageSegments(
    at: number,
    input: Input,
    address: number,
    counts: readonly number[],
  ): number | undefined {
    const { memory, arena } = this.port;
    const { i32, f64 } = memory;
    const { first } = this;
    const maxCount = this.header.count;
    const size = input.BYTES_PER_ELEMENT;
    const blocks = counts.length;
    const table = arena.allocate(tableBytes(blocks));
    const lengths = bytesIndex(table);
    const remainders = remainingIndex(table, blocks);
    let total = 0;
    let hasMore = false;
    for (let block = 0; block < blocks; block++) {
      const rest = counts[block] > first ? counts[block] - first : 0;
      const count = rest > maxCount ? maxCount : rest;
      total += i32[lengths + block] = count * size;
      f64[remainders + block] = (rest - count) * size;
      if (rest > count) hasMore = true;
    }
    i32[at + DescriptorWord.InputTable] = table;
    this.next = hasMore ? this.header.algorithm : NO_ALGORITHM;

    const isOneRun = blocks === 1 || (first === 0 && !hasMore);
    if (address !== 0 && isOneRun) {
      i32[at + DescriptorWord.Input] = address + Math.min(first, input.length) * size;
      return undefined;
    }
    const staging = arena.allocate(total);
    i32[at + DescriptorWord.Input] = staging;
    if (isOneRun) copyFromSource(memory, staging, input, first * size, total);
    for (
      let block = 0, start = first, staged = 0;
      !isOneRun && block < blocks;
      start += counts[block++]
    ) {
      copyFromSource(memory, staging + staged, input, start * size, i32[lengths + block]);
      staged += i32[lengths + block];
    }
    return total;
  }

  /** Tells the engine how many bytes of each of reduceScatter's pieces lie within this fragment. */
  private writePieceLengths(at: number, counts: readonly number[], size: number): void {
    const { i32 } = this.port.memory;
    const { first } = this;
    const last = first + this.header.count;
    const table = this.port.arena.allocate(4 * counts.length);
    i32[at + DescriptorWord.InputTable] = table;
    for (let rank = 0, start = 0; rank < counts.length; start += counts[rank++]) {
      const bytes =
        Math.max(0, Math.min(start + counts[rank], last) - Math.max(start, first)) * size;
      i32[(table >>> 2) + rank] = bytes;
      if (rank !== this.rank) continue;
      this.outputStart = Math.min(counts[rank], Math.max(0, first - start)) * size;
      this.outputBytes = bytes;
    }
  }
}

/**
 * Places the cells of an operation whose blocks' lengths are learnt as they arrive, as for values
 * and the `v` collectives. A cell only refers to a *segment*, the bytes of its block that this
 * fragment carries, so copying a cell moves no data. A message's payload is
 *
 *   | a length table | the segments, end to end |
 *
 * except that a single segment which ends its block is sent without a table. abi/length-table.ts
 * has the layout of both.
 */
import { CompletionWord, DescriptorWord } from "../abi/descriptor.js";
import { SpanWord, StepWord } from "../abi/step-table.js";
import { Upcall } from "../abi/upcalls.js";
import { allocate, allocateWords, create } from "../arena.js";
import { upcall } from "../host.js";
import { copyPayload } from "../thread.js";
import { Words, wordsAt } from "../words.js";
import { Continuation, Operation } from "./operation.js";
import { adoptScratch, allocateScratch, allocateScratchWords } from "./scratch.js";

@unmanaged
export class Segment {
  address: usize;
  bytes: i32;
  /** The bytes of the block that later fragments will carry. */
  remaining: f64;

  /** Returns the segment of a later cell of the same buffer. */
  plus(cells: i32): Segment {
    return changetype<Segment>(changetype<usize>(this) + cells * offsetof<Segment>());
  }

  set(address: usize, bytes: i32, remaining: f64): void {
    this.address = address;
    this.bytes = bytes;
    this.remaining = remaining;
  }
}

/** Gives every cell an empty segment. */
export function openSegments(operation: Operation): void {
  const table = operation.table;
  let cells = 0;
  for (let buffer = 0; buffer < table.buffers; buffer++)
    cells += table.buffer(buffer)[SpanWord.Cells];
  const words = (cells * i32(offsetof<Segment>())) / 4;
  let segment = changetype<Segment>(allocateScratchWords(operation, words));
  for (let buffer = 0; buffer < table.buffers; buffer++) {
    const span = table.buffer(buffer);
    operation.bases[buffer] = changetype<i32>(segment.plus(-span[SpanWord.First]));
    segment = segment.plus(span[SpanWord.Cells]);
  }
}

/** A value cannot be cut, so if the algorithm asks for pieces, the first one holds all of it. */
export function attachSegments(operation: Operation, member: i32, descriptor: Words): void {
  const input = operation.table.buffer(member);
  const blocks = input[SpanWord.Cells] / operation.table.pieces;
  const lengths = wordsAt(descriptor[DescriptorWord.InputTable]);
  refer(segmentsOf(operation, input), blocks, lengths, descriptor[DescriptorWord.Input], true);
}

export function copySegments(operation: Operation, step: Words): void {
  const from = step.from(StepWord.Left);
  const target = segmentsOf(operation, step.from(StepWord.Target));
  for (let i = 0; i < from[SpanWord.Cells]; i++) {
    const source =
      step[StepWord.IsAcross] === 0
        ? segmentsOf(operation, from).plus(i)
        : changetype<Segment>(operation.bases[from[SpanWord.Buffer] + i]).plus(
            from[SpanWord.First],
          );
    target.plus(i).set(source.address, source.bytes, source.remaining);
  }
}

/** Reduces two values. Only the first cell of each span is used, as a value is never cut. */
export function reduceSegments(operation: Operation, index: i32): void {
  const step = operation.table.step(index);
  const target = segmentsOf(operation, step.from(StepWord.Target));
  const left = segmentsOf(operation, step.from(StepWord.Left));
  const right = segmentsOf(operation, step.from(StepWord.Right));
  const earlier = operation.earlier;
  const unfinished = earlier === null ? 0 : earlier.steps[index];
  if (unfinished === 0 && left.bytes === 0 && left.remaining === 0)
    return clearSegments(operation, step.from(StepWord.Target));
  const token = upcall(
    Upcall.ReduceValues,
    i32(operation.header.address),
    unfinished,
    changetype<i32>(target),
    changetype<i32>(left),
    changetype<i32>(right),
  );
  // The upcall has allocated the result's segment.
  adoptScratch(operation, target.address);
  if (token !== 0) continuationOf(operation).steps[index] = token;
}

/** Returns a span as the payload of a message. Its `remaining` is 1 if any block continues. */
export function packSegments(operation: Operation, span: Words): Segment {
  const cells = span[SpanWord.Cells];
  const segments = segmentsOf(operation, span);
  const hasRemaining = continues(operation, span);
  if (cells === 1 && !hasRemaining) return segments;
  const headerBytes = tableBytes(cells, hasRemaining);
  const bytes = headerBytes + totalBytes(segments, cells);
  const payload = changetype<Segment>(allocateScratch(operation, i32(offsetof<Segment>())));
  payload.set(allocateScratch(operation, bytes), bytes, hasRemaining ? 1 : 0);
  join(segments, cells, wordsAt(payload.address), payload.address + headerBytes, hasRemaining);
  return payload;
}

/** Points a span at the payload of a message. */
export function unpackSegments(
  operation: Operation,
  span: Words,
  payload: usize,
  bytes: i32,
  hasRemaining: bool,
): void {
  const cells = span[SpanWord.Cells];
  const segments = segmentsOf(operation, span);
  if (cells === 1 && !hasRemaining) return segments.set(payload, bytes, 0);
  refer(segments, cells, wordsAt(payload), payload + tableBytes(cells, hasRemaining), hasRemaining);
}

/**
 * Joins a member's output blocks, and puts their address and length table in `completion`. The
 * member's own buffer is used only if all the blocks fit and none of them continues.
 */
export function deliverSegments(
  operation: Operation,
  member: i32,
  descriptor: Words,
  completion: Words,
): void {
  const span = operation.table.buffer(operation.table.members + member);
  const blocks = span[SpanWord.Cells] / operation.table.pieces;
  if (blocks === 0) return;
  const segments = segmentsOf(operation, span);
  const bytes = totalBytes(segments, blocks);
  const fits = bytes <= descriptor[DescriptorWord.OutputCapacity] && !continues(operation, span);
  const output = fits ? usize(descriptor[DescriptorWord.Output]) : allocate(bytes);
  const lengths = allocate(tableBytes(blocks, true));
  join(segments, blocks, wordsAt(lengths), output, true);
  completion[CompletionWord.Output] = i32(output);
  completion[CompletionWord.OutputTable] = i32(lengths);
}

export function clearSegments(operation: Operation, span: Words): void {
  const segments = segmentsOf(operation, span);
  for (let i = 0; i < span[SpanWord.Cells]; i++) segments.plus(i).set(0, 0, 0);
}

/** Whether any block in the span continues in the next fragment. */
export function continues(operation: Operation, span: Words): bool {
  const segments = segmentsOf(operation, span);
  for (let i = 0; i < span[SpanWord.Cells]; i++) if (segments.plus(i).remaining > 0) return true;
  return false;
}

/** Returns the state for the next fragment. Making it commits the participant to that fragment. */
export function continuationOf(operation: Operation): Continuation {
  let later = operation.later;
  if (later === null) {
    later = operation.later = create<Continuation>();
    later.steps = allocateWords(operation.table.steps);
  }
  return later;
}

/** Returns the segment of a span's first cell. It must not be used if the span is empty. */
function segmentsOf(operation: Operation, span: Words): Segment {
  return changetype<Segment>(operation.bases[span[SpanWord.Buffer]]).plus(span[SpanWord.First]);
}

function totalBytes(segments: Segment, cells: i32): i32 {
  let bytes = 0;
  for (let i = 0; i < cells; i++) bytes += segments.plus(i).bytes;
  return bytes;
}

/** Returns the index of the word at which a length table gives the bytes that remain of a block. */
function remainingWord(blocks: i32, block: i32): i32 {
  return ((blocks + 1) & -2) + 2 * block;
}

function tableBytes(blocks: i32, hasRemaining: bool): i32 {
  return 4 * (hasRemaining ? remainingWord(blocks, blocks) : blocks);
}

/** Copies the segments end to end from `address` on, and describes them in a length table. */
function join(
  segments: Segment,
  cells: i32,
  lengths: Words,
  address: usize,
  hasRemaining: bool,
): void {
  for (let i = 0; i < cells; i++) {
    const segment = segments.plus(i);
    lengths[i] = segment.bytes;
    if (hasRemaining) lengths.setFloat(remainingWord(cells, i), segment.remaining);
    copyPayload(address, segment.address, segment.bytes);
    address += segment.bytes;
  }
}

/** Points cells at the segments that lie end to end from `address` on. */
function refer(
  segments: Segment,
  cells: i32,
  lengths: Words,
  address: usize,
  hasRemaining: bool,
): void {
  for (let i = 0; i < cells; i++) {
    segments
      .plus(i)
      .set(address, lengths[i], hasRemaining ? lengths.float(remainingWord(cells, i)) : 0);
    address += lengths[i];
  }
}

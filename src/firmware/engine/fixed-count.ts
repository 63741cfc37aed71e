/**
 * Places the cells of an operation whose blocks all have one known length. A cell is one block of a
 * buffer, or one piece of a block. Each buffer is contiguous in node memory, and all the scratch
 * buffers share one allocation.
 */
import { HeaderWord } from "../abi/call-header.js";
import { DescriptorWord } from "../abi/descriptor.js";
import { CACHE_LINE } from "../abi/memory-map.js";
import { OperationWord } from "../abi/operation.js";
import { SpanWord, StepWord, TableFlag } from "../abi/step-table.js";
import { allocate } from "../arena.js";
import { combine, elementBytesOf, operandLengthOf } from "../call-header.js";
import { copyPayload } from "../thread.js";
import { Words, wordsAt } from "../words.js";
import { Operation } from "./operation.js";
import { allocateScratch } from "./scratch.js";

export function openBuffers(operation: Operation): void {
  const table = operation.table;
  const bases = operation.bases;
  cutBlock(operation);
  let bytes = 0;
  for (let buffer = 2 * table.members; buffer < table.buffers; buffer++) {
    bases[buffer] = bytes;
    bytes += (bytesOf(operation, table.buffer(buffer)) + CACHE_LINE - 1) & -CACHE_LINE;
  }
  if (bytes === 0) return;
  const scratch = i32(allocateScratch(operation, bytes));
  operation.scratchBytes = bytes;
  for (let buffer = 2 * table.members; buffer < table.buffers; buffer++)
    bases[buffer] = bases[buffer] + scratch;
}

/** Binds a member's buffers to the memory that its descriptor names. */
export function attachBuffers(operation: Operation, member: i32, descriptor: Words): void {
  const output = operation.table.members + member;
  const bytes = bytesOf(operation, operation.table.buffer(output));
  const fits = bytes <= descriptor[DescriptorWord.OutputCapacity];
  operation.bases[member] = descriptor[DescriptorWord.Input];
  operation.bases[output] = fits ? descriptor[DescriptorWord.Output] : i32(allocate(bytes));
}

export function copyCells(operation: Operation, step: Words): void {
  const target = addressOf(operation, step.from(StepWord.Target));
  const from = step.from(StepWord.Left);
  if (step[StepWord.IsAcross] === 0)
    return copyPayload(target, addressOf(operation, from), bytesOf(operation, from));
  const offset = offsetOf(operation, from[SpanWord.First]);
  const bytes = offsetOf(operation, from[SpanWord.First] + 1) - offset;
  for (let i = 0; i < from[SpanWord.Cells]; i++)
    copyPayload(target + i * bytes, operation.bases[from[SpanWord.Buffer] + i] + offset, bytes);
}

export function reduceCells(operation: Operation, step: Words): void {
  const target = step.from(StepWord.Target);
  combine(
    operation.header,
    operation.header[OperationWord.Token],
    addressOf(operation, target),
    addressOf(operation, step.from(StepWord.Left)),
    addressOf(operation, step.from(StepWord.Right)),
    bytesOf(operation, target),
  );
}

export function addressOf(operation: Operation, span: Words): usize {
  const cells = span[SpanWord.Cells];
  return addressOfCells(operation.header, span[SpanWord.Buffer], span[SpanWord.First], cells);
}

export function bytesOf(operation: Operation, span: Words): i32 {
  return bytesOfCells(operation.header, span[SpanWord.First], span[SpanWord.Cells]);
}

// The next three functions are also the entry points for the RDMA transports.

export function addressOfCells(header: Words, buffer: i32, first: i32, cells: i32): usize {
  if (cells === 0) return 0;
  const operation = Operation.of(header);
  const start = operation.table.buffer(buffer)[SpanWord.First];
  return operation.bases[buffer] + offsetOf(operation, first) - offsetOf(operation, start);
}

export function bytesOfCells(header: Words, first: i32, cells: i32): i32 {
  const operation = Operation.of(header);
  return offsetOf(operation, first + cells) - offsetOf(operation, first);
}

/**
 * Fills cells from the bytes that end at the address `end`, which must not change until the
 * operation has ended. A whole scratch buffer needs no copy: it is pointed at the bytes.
 */
export function fillCells(header: Words, buffer: i32, first: i32, cells: i32, end: usize): void {
  if (cells === 0) return;
  const operation = Operation.of(header);
  const table = operation.table;
  const bytes = bytesOfCells(header, first, cells);
  if (buffer >= 2 * table.members && cells === table.buffer(buffer)[SpanWord.Cells])
    operation.bases[buffer] = i32(end - bytes);
  else copyPayload(addressOfCells(header, buffer, first, cells), end - bytes, bytes);
}

function cutBlock(operation: Operation): void {
  const pieces = operation.table.pieces;
  const cuts = operation.cuts;
  if (operation.table.has(TableFlag.HasUnequalPieces)) {
    const lengths = wordsAt(wordsAt(operation.descriptors[0])[DescriptorWord.InputTable]);
    for (let piece = 0; piece < pieces; piece++) cuts[piece + 1] = cuts[piece] + lengths[piece];
    return;
  }
  const header = operation.header;
  const length = pieces === 1 ? 1 : operandLengthOf(header, header[OperationWord.Token]);
  const count = i64(length === 1 ? header[HeaderWord.Count] : header[HeaderWord.Count] / length);
  const size = length * elementBytesOf(header);
  for (let piece = 1; piece < pieces; piece++) cuts[piece] = i32((count * piece) / pieces) * size;
  cuts[pieces] = i32(count) * size;
}

function offsetOf(operation: Operation, cell: i32): i32 {
  const pieces = operation.table.pieces;
  const cuts = operation.cuts;
  // Most schedules leave their blocks whole, and a division is slow.
  return pieces === 1 ? cell * cuts[1] : (cell / pieces) * cuts[pieces] + cuts[cell % pieces];
}

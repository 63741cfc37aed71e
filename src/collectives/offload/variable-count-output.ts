import type { NodeMemory } from "../../memory/node-memory.js";
import { elementBytes } from "../../messaging/datatype.js";
import type { Call } from "../call.js";
import type { OperationResult } from "../engine/descriptor.js";
import { bytesIndex, remainingIndex, UNKNOWN } from "../engine/length-table.js";

/**
 * Copies the result of one fragment of a variable-count call to the call's output, for `Fragment`.
 * The result has a *segment* of each of the `blocks` output blocks. The first segments also give
 * the blocks' whole lengths, so the output is reserved then. With `isInPlace`, the engine has
 * already written the blocks to the output.
 */
export function takeSegments(
  memory: NodeMemory,
  call: Call,
  blocks: number,
  { output: segments, table }: OperationResult,
  isInPlace: boolean,
): void {
  const { u32, f64 } = memory;
  const size = elementBytes(call.type);
  // A reduction has no result until its operands have arrived whole.
  if (f64[remainingIndex(table, blocks, 0)] === UNKNOWN) return;
  const counts = (call.outputCounts ??= Array.from(
    { length: blocks },
    (_, i) => (u32[bytesIndex(table, i)] + f64[remainingIndex(table, blocks, i)]) / size,
  ));
  const output = call.output ?? call.reserveOutput(counts.reduce((sum, count) => sum + count));
  if (isInPlace) return;

  // Segments that also adjoin in the output are copied as one run. In a call of one fragment, all
  // of them do.
  let start = 0;
  let run = 0;
  for (let i = 0, blockEnd = 0; i < blocks; i++) {
    blockEnd += counts[i] * size;
    const bytes = u32[bytesIndex(table, i)];
    const offset = blockEnd - f64[remainingIndex(table, blocks, i)] - bytes;
    if (offset !== start + run) {
      memory.copyOut(output, start, segments, run);
      segments += run;
      start = offset;
      run = 0;
    }
    run += bytes;
  }
  memory.copyOut(output, start, segments, run);
}

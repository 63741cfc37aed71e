import type { NodeMemory } from "../../memory/node-memory.js";
import { elementBytes } from "../../messaging/datatype.js";
import type { Call } from "../call.js";
import { bytesIndex, remainingIndex, UNKNOWN } from "../engine/length-table.js";
import { copyToOutput } from "../private-blocks.js";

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
  segments: number,
  table: number,
  isInPlace: boolean,
): void {
  const { u32, f64 } = memory;
  const size = elementBytes(call.type);
  const lengths = bytesIndex(table);
  const remainders = remainingIndex(table, blocks);
  // A reduction has no result until its operands have arrived whole.
  if (f64[remainders] === UNKNOWN) return;
  let { output, outputCounts: counts } = call;
  if (output === undefined || counts === undefined) {
    counts = call.reserveCounts(blocks);
    let length = 0;
    for (let i = 0; i < blocks; i++)
      length += counts[i] = (u32[lengths + i] + f64[remainders + i]) / size;
    output = call.reserveIncoming(length);
  }
  if (isInPlace) return;

  // Segments that also adjoin in the output are copied as one run. In a call of one fragment, all
  // of them do.
  let start = 0;
  let run = 0;
  for (let i = 0, blockEnd = 0; i < blocks; i++) {
    blockEnd += counts[i] * size;
    const bytes = u32[lengths + i];
    const offset = blockEnd - f64[remainders + i] - bytes;
    if (offset !== start + run) {
      copyToOutput(memory, output, start, segments, run);
      segments += run;
      start = offset;
      run = 0;
    }
    run += bytes;
  }
  copyToOutput(memory, output, start, segments, run);
}

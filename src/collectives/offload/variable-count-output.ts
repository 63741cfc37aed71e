import { MpiError } from "../../errors.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import { describeData, elementBytes } from "../../messaging/datatype.js";
import type { Call } from "../call.js";
import type { CollectiveContext } from "../collective-context.js";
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

/**
 * Throws unless the blocks of a call that `carriesLengths` are all as long as this rank's own. Its
 * call header has no length for the engines to compare.
 */
export function requireEqualBlocks(call: Call, comm: CollectiveContext): void {
  const { counts, outputCounts, name, type } = call;
  if (counts === undefined || outputCounts === undefined) return;
  const hasOwn = counts.length > 0;
  const length = hasOwn ? counts[0] : outputCounts[0];
  for (let i = 0; i < outputCounts.length; i++) {
    if (outputCounts[i] === length) continue;
    const { sources } = comm.virtualTopology.neighbors;
    const [first, other] = [hasOwn ? comm.rank : sources[0], sources[i]];
    throw new MpiError(
      "ERR_MPI_MISMATCH",
      `ranks disagree on the length: rank ${comm.worldRanks[first]} called ${name} with blocks ` +
        `of ${describeData(type, length)}, but rank ${comm.worldRanks[other]} with blocks of ` +
        `${describeData(type, outputCounts[i])}. Use neighborAlltoallv for unequal blocks`,
    );
  }
}

/**
 * How much of each block one operation carries. Every rank must reach the same answer, and none knows
 * how full another's node is. So an operation is always made to fit in the 256 MiB of node memory
 * that mpi.alloc cannot take.
 */
import { MIB } from "../../memory/layout.js";
import { elementBytes } from "../../messaging/datatype.js";
import type { Algorithm } from "../algorithm.js";
import type { Call } from "../call.js";
import { SHAPES } from "../collective.js";
import type { CollectiveContext } from "../collective-context.js";

interface Budget {
  /** For what one rank gives or takes. */
  readonly rankBytes: number;
  /** For all the buffers on one node. */
  readonly nodeBytes: number;
}

/** A call in one operation needs nothing more from its ranks, so it may use most of the reserve. */
const WHOLE: Budget = { rankBytes: 64 * MIB, nodeBytes: 192 * MIB };
const STREAMED: Budget = { rankBytes: 16 * MIB, nodeBytes: 64 * MIB };

/** A shorter part would hold little but headers. */
const MIN_BLOCK_BYTES = 256;

function maxBlockBytes(
  budget: Budget,
  comm: CollectiveContext,
  call: Call,
  { participantKind }: Algorithm,
): number {
  const { gives, takes, reduces } = SHAPES[call.collective];
  const { size, maxRanksOnNode } = comm;
  const atRoot = gives(0, 0, size) + takes(0, 0, size);
  const elsewhere = gives(1, 0, size) + takes(1, 0, size);
  // Each block may be packed or landed once more, and a reduction keeps an operand for each round.
  const rounds = reduces ? 32 - Math.clz32(size - 1) : 0;
  const blocksOnNode =
    2 * (Math.max(atRoot, elsewhere) + (maxRanksOnNode - 1) * elsewhere) +
    rounds * (participantKind === "ranks" ? maxRanksOnNode : 1);
  const bytes = Math.min(
    budget.rankBytes / Math.max(gives(0, 0, size), takes(0, 0, size)),
    (budget.nodeBytes * comm.fractionOfNode) / blocksOnNode,
  );
  return Math.max(MIN_BLOCK_BYTES, bytes);
}

/** In elements. A ragged block that is shorter goes whole, however long the others are. */
export function fragmentLength(comm: CollectiveContext, call: Call, algorithm: Algorithm): number {
  const { method } = algorithm;
  const isStreamed =
    call.isVariableCount || call.blockBytes > maxBlockBytes(WHOLE, comm, call, algorithm);
  const blockBytes = Math.min(
    isStreamed ? maxBlockBytes(STREAMED, comm, call, algorithm) : call.blockBytes,
    ("write" in method ? method.maxBlockBytes?.(comm.size) : undefined) ?? Infinity,
  );
  return Math.floor(blockBytes / elementBytes(call.type));
}

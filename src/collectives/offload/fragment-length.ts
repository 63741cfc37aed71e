/**
 * Computes how much of each block one fragment of a call carries, for `ScheduledTask`. Every
 * rank must reach the same answer, and none knows how full another's node is. So a fragment is
 * always sized to fit in the *reserve*, the 256 MiB of node memory that `mpi.alloc` cannot take.
 */
import { MIB } from "../../memory/layout.js";
import { elementBytes } from "../../messaging/datatype.js";
import type { Algorithm } from "../algorithm.js";
import type { Call } from "../call.js";
import { SHAPES } from "../collective.js";
import type { CollectiveContext } from "../collective-context.js";

interface Budget {
  /** The limit on one rank's input, and on its output. */
  readonly rankBytes: number;
  /** The limit on all the operation's buffers on one node. */
  readonly nodeBytes: number;
}

/**
 * The budget of a call that goes in one fragment. Such a call can finish with no further posting by
 * its ranks, so it may use most of the reserve.
 */
const WHOLE: Budget = { rankBytes: 64 * MIB, nodeBytes: 192 * MIB };
/** The budget of each fragment of a longer call, and of any variable-count call. */
const STREAMED: Budget = { rankBytes: 16 * MIB, nodeBytes: 64 * MIB };

/** A fragment with shorter blocks would hold little but headers. */
const MIN_BLOCK_BYTES = 256;

function maxBlockBytes(
  budget: Budget,
  comm: CollectiveContext,
  call: Call,
  { participantKind }: Algorithm,
): number {
  const { gives, takes, reduces } = SHAPES[call.collective];
  const { size, maxRanksOnNode } = comm;
  const degree = Math.max(1, comm.virtualTopology.maxDegree);
  const degrees = { indegree: degree, outdegree: degree };
  const [rootGives, rootTakes] = [gives(0, 0, size, degrees), takes(0, 0, size, degrees)];
  const atRoot = rootGives + rootTakes;
  const elsewhere = gives(1, 0, size, degrees) + takes(1, 0, size, degrees);
  // Each block may be copied once more, when it is packed or received, and a reduction keeps an
  // operand for each round.
  const rounds = reduces ? 32 - Math.clz32(size - 1) : 0;
  const blocksOnNode =
    2 * (Math.max(atRoot, elsewhere) + (maxRanksOnNode - 1) * elsewhere) +
    rounds * (participantKind === "ranks" ? maxRanksOnNode : 1);
  const bytes = Math.min(
    budget.rankBytes / Math.max(rootGives, rootTakes),
    (budget.nodeBytes * comm.fractionOfNode) / blocksOnNode,
  );
  return Math.max(MIN_BLOCK_BYTES, bytes);
}

/**
 * Returns the most elements of each block that one fragment carries. A variable-count block that is
 * no longer than this goes whole in the first fragment, however long the other blocks are.
 */
export function fragmentLength(comm: CollectiveContext, call: Call, algorithm: Algorithm): number {
  const { method } = algorithm;
  const isStreamed =
    call.isVariableCount || call.blockBytes > maxBlockBytes(WHOLE, comm, call, algorithm);
  const blockBytes = Math.min(
    isStreamed ? maxBlockBytes(STREAMED, comm, call, algorithm) : call.blockBytes,
    ("write" in method ? method.maxBlockBytes?.(comm.size) : undefined) ?? Infinity,
  );
  const { operandLength } = call;
  const operands = Math.floor(blockBytes / (operandLength * elementBytes(call.type)));
  return blockBytes === 0 ? 0 : Math.max(1, operands) * operandLength;
}

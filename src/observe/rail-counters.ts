/**
 * Counts what an agent has posted on each rail, which is one of several parallel fabrics. The
 * counts lie in the agent's control block in node memory, where its ranks read them for
 * `mpi.stats()`.
 *
 *   | packets of each rail | descriptors of each rail | bytes of each rail |      all float64
 *
 * Only the agent writes them.
 */
import { MAILBOXES_PER_THREAD, RAIL_COUNTERS, controlBlockAddress } from "../memory/layout.js";

/** What a node's agent has posted on each rail. Only a job with several rails has these. */
export interface RailStats {
  /**
   * The packets sent on each rail, with acknowledgements and handshakes but not retransmissions.
   */
  railPackets?: number[];
  /** The RDMA descriptors posted on each rail. Each stripe of a striped transfer is one. */
  railDescriptors?: number[];
  /** The bytes that each rail's RDMA descriptors moved. */
  railBytes?: number[];
}

/** @internal */
export class RailCounters {
  readonly packets: Float64Array;
  readonly descriptors: Float64Array;
  readonly bytes: Float64Array;

  constructor(buffer: SharedArrayBuffer, threadIndex: number, rails: number) {
    const start = controlBlockAddress(threadIndex) + RAIL_COUNTERS;
    [this.packets, this.descriptors, this.bytes] = [0, 1, 2].map(
      (row) => new Float64Array(buffer, start + 8 * MAILBOXES_PER_THREAD * row, rails),
    );
  }
}

/** @internal */
export function railStats(
  buffer: SharedArrayBuffer,
  threadIndex: number,
  rails: number,
): RailStats {
  if (rails === 1) return {};
  const { packets, descriptors, bytes } = new RailCounters(buffer, threadIndex, rails);
  return { railPackets: [...packets], railDescriptors: [...descriptors], railBytes: [...bytes] };
}

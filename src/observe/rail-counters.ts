/**
 * What an agent has posted on each rail, in its station.
 *
 *   | packets of each rail | descriptors of each rail | bytes of each rail |      all float64
 *
 * Only the agent writes them.
 */
import { MAILBOXES_PER_THREAD, RAIL_COUNTERS, controlBlockAddress } from "../memory/layout.js";

/** What a node's agent has posted on each rail. Only a job with several rails has these. */
export interface RailStats {
  /** Packets, with acknowledgements and handshakes, but no repeats. */
  railPackets?: number[];
  /** RDMA descriptors. Each stripe is one. */
  railDescriptors?: number[];
  /** The bytes of those descriptors. */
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

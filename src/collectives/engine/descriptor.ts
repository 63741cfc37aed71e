import type { RdmaTransport } from "../algorithm-state.js";
import type { CallHeader } from "../call-header.js";
import type { Combine } from "../combine.js";

/** One member's share in one operation. Every address is in node memory. */
export interface Descriptor {
  readonly callHeader: CallHeader;
  /** In the communicator. */
  readonly rank: number;
  readonly input: number;
  /** The length table of ragged input blocks, or the bytes of reduceScatter's pieces as uint32s. */
  readonly inputTable: number;
  /** Where the result should go, if it fits in `outputCapacity` bytes. */
  readonly output: number;
  readonly outputCapacity: number;
  /** Complete it only when the whole operation has ended, not as soon as its buffers are free. */
  readonly completesAtEnd: boolean;
  readonly combine: Combine | undefined;
  /** How the participant, if it is the member itself, moves this algorithm's data by RDMA. */
  readonly rdmaTransport?: RdmaTransport;
  complete(result: OperationResult): void;
}

/** The member frees `table`, and `output` too unless it is the place that the member offered. */
export interface OperationResult {
  /** With the type and length filled in, and `next` if the member is to post another ragged part. */
  readonly callHeader: CallHeader;
  readonly output: number;
  /** The length table of ragged output blocks, or 0. */
  readonly table: number;
}

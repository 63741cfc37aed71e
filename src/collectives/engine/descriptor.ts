import type { RdmaTransport } from "../algorithm-state.js";
import type { CallHeader } from "../call-header.js";
import type { Combine } from "../combine.js";

/**
 * What a rank posts to an engine to take part in one operation. The rank is then a *member* of the
 * participant that the engine runs. Every address is in node memory, and is 0 if unused.
 */
export interface Descriptor {
  readonly callHeader: CallHeader;
  /** The member's rank in the communicator. */
  readonly rank: number;
  readonly input: number;
  /**
   * The address of the length table (length-table.ts) of variable-count input blocks. For
   * reduceScatter, it is instead the address of a uint32 for each piece, with its length in bytes.
   */
  readonly inputTable: number;
  /** Where the result goes if it fits in `outputCapacity` bytes. If not, the engine allocates. */
  readonly output: number;
  readonly outputCapacity: number;
  /** Whether to complete only when the operation ends, rather than once the buffers are free. */
  readonly completesAtEnd: boolean;
  /** The operator's function, or undefined for a built-in operator. */
  readonly combine: Combine | undefined;
  /** The algorithm's RDMA transport, if it has one and the member posts to its own engine. */
  readonly rdmaTransport?: RdmaTransport;
  /** The engine calls this once, when it no longer needs the member's buffers. */
  complete(result: OperationResult): void;
}

/**
 * What an engine returns to a member. The member must free `table`, and also `output` unless that
 * is the address in its own descriptor.
 */
export interface OperationResult {
  /**
   * The call header with the type and length filled in. Its `next` is set if more data follows,
   * after a root's announcement or in another fragment of a variable-count call.
   */
  readonly callHeader: CallHeader;
  readonly output: number;
  /** The address of the length table of variable-count output blocks, or 0. */
  readonly table: number;
}

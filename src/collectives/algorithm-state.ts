/**
 * The interfaces between a rank and an algorithm that keeps state on a communicator from one call
 * to the next, such as RDMA buffers. `AlgorithmStates` opens that state, and `Dispatcher` uses it.
 */
import type { Condition } from "../memory/idle.js";
import type { ModuleClient } from "../modules/client.js";
import type { HostPort } from "../nic/host-port.js";
import type { Call } from "./call.js";
import type { CallHeader } from "./call-header.js";
import type { CollectiveContext } from "./collective-context.js";
import type { Transport, OperationContext } from "./engine/transport.js";
import type { Parameter } from "./parameters.js";
import type { Schedule } from "./schedule/schedule.js";

/** What a rank provides to an algorithm that keeps state on a communicator. */
export interface RankServices {
  readonly port: HostPort;
  readonly comm: CollectiveContext;
  readonly modules: ModuleClient;
  /**
   * Distinguishes this algorithm and tuning from the others that are open on the communicator. The
   * number is the same on every rank.
   */
  readonly instance: number;
  /** Returns the value that the call gave to one of the algorithm's parameters, or the default. */
  parameter(parameter: Parameter): number;
  /**
   * Returns a participant's schedule, with rank 0 as the root. The algorithm must be `Scheduled`.
   */
  scheduleOf(participant: number): Schedule;
  /**
   * Blocks until the condition holds, while the rank's other traffic makes progress. The condition
   * is tested again whenever the rank's doorbell rings.
   */
  waitFor(condition: Condition): void;
  /**
   * Allgathers `numbers`, and returns them by rank. All ranks must pass equally many, and may call
   * this only while they open the state.
   */
  allgatherNumbers(numbers: readonly number[]): number[][];
}

/**
 * The state that an algorithm keeps on one communicator. Every rank opens it in its first call of
 * the algorithm, which is when addresses are exchanged (Kini, thesis, 2003, section 3.3.1).
 */
export interface AlgorithmState {
  /** Waits for this rank's traffic, but for no other rank, when it frees the communicator. */
  drain?(): void;
  /** Frees the state. It is called once every rank has freed the communicator. */
  close(): void;
}

/** Carries a schedule's sends and receives by RDMA, one operation at a time. */
export interface RdmaTransport extends AlgorithmState {
  /** Returns the transport for the operation's steps. The previous operation must have ended. */
  begin(operation: OperationContext): Transport;
  /** Checks for the data that the current operation awaits. The rank calls it while it waits. */
  poll(): void;
}

/** Runs blocking calls by a protocol that does not fit a schedule. */
export interface Driver extends AlgorithmState {
  run(call: Call, callHeader: CallHeader): void;
}

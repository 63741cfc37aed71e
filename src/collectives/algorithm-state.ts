import type { Condition } from "../memory/idle.js";
import type { ModuleClient } from "../modules/client.js";
import type { HostPort } from "../nic/host-port.js";
import type { Call } from "./call.js";
import type { CallHeader } from "./call-header.js";
import type { CollectiveContext } from "./collective-context.js";
import type { Transport, OperationContext } from "./engine/transport.js";
import type { Parameter } from "./parameters.js";
import type { Schedule } from "./schedule/schedule.js";

/** What a rank lends to an algorithm that keeps state of its own on a communicator. */
export interface RankServices {
  readonly port: HostPort;
  readonly comm: CollectiveContext;
  readonly modules: ModuleClient;
  /** Tells this algorithm and tuning from the others in use on the communicator, on every rank. */
  readonly instance: number;
  parameter(parameter: Parameter): number;
  /** For an algorithm with schedules: a participant's, with rank 0 as the root. */
  scheduleOf(participant: number): Schedule;
  /** Blocks, with the rank's other traffic still flowing. The goal is asked again after every ring. */
  waitFor(condition: Condition): void;
  /** Collective, and only for use while opening: every rank's numbers, as many from each. */
  share(numbers: readonly number[]): number[][];
}

/**
 * That state. Every rank opens it in its first call of the algorithm, which is when addresses are
 * exchanged (Kini, thesis, 2003, section 3.3.1).
 */
export interface AlgorithmState {
  /** Before the barrier that frees the communicator: waits for whatever it still has in flight. */
  drain?(): void;
  /** After that barrier. */
  close(): void;
}

/** Carries a schedule's sends and receives by RDMA, one operation at a time. */
export interface RdmaTransport extends AlgorithmState {
  begin(operation: OperationContext): Transport;
  /** Looks for what the operation in progress is waiting for. */
  poll(): void;
}

/** Runs blocking calls by a protocol that does not fit a schedule. */
export interface Driver extends AlgorithmState {
  run(call: Call, callHeader: CallHeader): void;
}

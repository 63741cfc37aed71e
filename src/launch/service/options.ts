/** The public options of `startService`, `service.call` and `service.map`, and their checks. */
import { types } from "node:util";
import {
  badOption,
  checkCallerOptions,
  checkOptionNames,
  type JobOptions,
  type MessageListener,
  WORLD_OPTIONS,
  type WorldOptions,
} from "../job/options.js";

/** The options that a call and a map have in common. */
export interface OperationOptions {
  /** Aborting this signal sets `mpi.stopRequested`, and fails the work with ERR_MPI_ABORTED. */
  signal?: AbortSignal;
  /**
   * The number of seconds after which `mpi.stopRequested` is set, and the work fails with
   * ERR_MPI_TIMEOUT. A call's time in the queue does not count.
   */
  timeout?: number;
  /**
   * How long the ranks have to return once they have been asked to stop, if the service is to keep
   * its state. The default is 1 second.
   */
  graceSeconds?: number;
  /** Gets each value that a rank gives to `mpi.emit`. */
  onMessage?: MessageListener;
}

/** The options of `service.call`. */
export interface CallOptions extends OperationOptions {
  /** The ArrayBuffers and MessagePorts among the arguments that are moved, and not copied. */
  transfer?: readonly object[];
}

/** The options of `service.map`. */
export interface MapOptions extends OperationOptions {
  /** Whether the results come in the order of the items, the default, or as they are ready. */
  ordered?: boolean;
}

/**
 * The options of `startService`. `graceSeconds` and `onMessage` are the defaults for calls and
 * maps, and `timeout` is the default for calls.
 */
export interface ServiceOptions
  extends
    Omit<WorldOptions, "restarts">,
    Pick<JobOptions, "args">,
    Pick<OperationOptions, "graceSeconds" | "onMessage"> {
  /** Aborting this signal cancels `startService`. It has no effect once the service has started. */
  signal?: AbortSignal;
}

const OPERATION_OPTIONS = ["signal", "timeout", "graceSeconds", "onMessage"];
const CALL_OPTIONS = [...OPERATION_OPTIONS, "transfer"];
const MAP_OPTIONS = [...OPERATION_OPTIONS, "ordered"];
const SERVICE_OPTIONS = [...WORLD_OPTIONS, ...OPERATION_OPTIONS, "args"].filter(
  (name) => name !== "restarts",
);

function checkOperationOptions(options: OperationOptions, known: readonly string[]): void {
  checkOptionNames(options, known);
  checkCallerOptions(options);
  const { graceSeconds = 0 } = options;
  if (!(typeof graceSeconds === "number" && graceSeconds >= 0))
    throw badOption("graceSeconds", graceSeconds, "a number of seconds, 0 or more");
}

/** @internal */
export function checkServiceOptions(options: ServiceOptions): void {
  checkOperationOptions(options, SERVICE_OPTIONS);
}

/** @internal */
export function checkCallOptions(options: CallOptions): void {
  checkOperationOptions(options, CALL_OPTIONS);
  const transfer: unknown = options.transfer ?? [];
  if (!Array.isArray(transfer)) throw badOption("transfer", transfer, "an Array of buffers");
  transfer.forEach((item: unknown, i) => {
    const name = `transfer[${i}]`;
    if (ArrayBuffer.isView(item)) throw badOption(name, item, "its .buffer");
    if (types.isSharedArrayBuffer(item))
      throw badOption(name, item, "left out, as the ranks share it without a copy");
    if (typeof item !== "object" || item === null) throw badOption(name, item, "a buffer");
  });
}

/** @internal */
export function checkMapOptions(options: MapOptions): void {
  checkOperationOptions(options, MAP_OPTIONS);
  const { ordered = true } = options;
  if (typeof ordered !== "boolean") throw badOption("ordered", ordered, "true or false");
}

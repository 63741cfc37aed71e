import { Checkpoints } from "../checkpoint/checkpoints.js";
import { MpiError } from "../errors.js";
import type { TypedArray } from "../memory/elements.js";
import type { Subarray } from "../memory/runs.js";
import type { Stats } from "../observe/stats.js";
import { createOperator } from "../runtime/collective-calls/create-op.js";
import {
  type CreateOpOptions,
  NicOp,
  type WideOp,
  type WideOpOptions,
} from "../runtime/collective-calls/nic-op.js";
import type { SameElements } from "../runtime/inference.js";
import type { Membership } from "../runtime/membership.js";
import { registerClass, type RegisterClassOptions } from "../runtime/register-class.js";
import { ArrayView } from "../runtime/views/array-view.js";
import { Communicator } from "./communicator.js";
import { loadKernels, type UntypedKernels, type WebAssemblyMemory } from "./kernels.js";
import { Nic } from "./nic.js";
import { indexedPieces, type Stride, stridedPieces, subarrayPieces } from "./view-arguments.js";

/** The class of `mpi`: the world communicator, with the calls that concern the job as a whole. */
export class Mpi extends Communicator {
  /** The calls that upload modules to this rank's agent, and send packets to modules. */
  readonly nic: Nic;
  readonly #world: () => Membership;
  #self: Communicator | undefined;

  /** @internal */
  constructor(world: () => Membership) {
    super(world);
    this.#world = world;
    this.nic = new Nic(world);
  }

  /** The communicator of this rank alone. Like `mpi`, it serves every job, and cannot be freed. */
  get self(): Communicator {
    return (this.#self ??= new Communicator(() => this.#world().self));
  }

  /** The number of the node that this rank is on, from 0 to `nodes - 1`. */
  get node(): number {
    return this.#world().session.port.thread.node;
  }

  /** The number of nodes in the job. */
  get nodes(): number {
    return this.#world().session.port.topology.nodes;
  }

  /**
   * Whether the application wants the current call to end, because its signal has fired, its time
   * is up or another rank has thrown. Ranks see the change at different moments, so those that make
   * collective calls must agree on it first, as with `mpi.allreduce(mpi.stopRequested, "lor")`.
   */
  get stopRequested(): boolean {
    return this.#world().session.supervisor.stopRequested ?? false;
  }

  /**
   * Sends a copy of the value to the application's `onMessage`, at once and in order. It does
   * nothing if there is no listener, and waits if the listener has fallen far behind.
   */
  emit(value: unknown): void {
    this.#world().session.supervisor.emit?.(value);
  }

  /** Returns the time in seconds, on a monotonic clock that all the ranks of one machine share. */
  wtime(): number {
    const [seconds, nanoseconds] = process.hrtime();
    return seconds + nanoseconds * 1e-9;
  }

  /**
   * Allocates a zeroed array in the node's shared memory, from which data moves without staging
   * copies. The array lasts until `release` or the end of the job. Its `.buffer` is the whole
   * node's memory, so never write through that buffer or clone it.
   */
  alloc<T extends TypedArray>(Type: { new (length: number): T }, length: number): T {
    return this.#world().checkOpen("alloc").session.allocations.alloc(Type, length) as T;
  }

  /**
   * Frees an array from `alloc`, or gives up this rank's share in one from `allocShared`. The rank
   * must not use it again. This throws if an unfinished request is using the array.
   */
  release(array: TypedArray): void {
    this.#world().checkOpen("release").session.allocations.release(array);
  }

  /**
   * The node's memory, in which the arrays from `alloc` lie at their `byteOffset`. The runtime and
   * the node's other ranks use it too, so write nowhere else in it.
   */
  get memory(): WebAssemblyMemory {
    return this.#world().session.port.memory.webAssemblyMemory;
  }

  /**
   * Loads a .wasm file, or AssemblyScript source, to run on the node's memory, and gives its
   * exported functions. They take an array from `alloc` as its address, with no copy. Each call
   * makes an instance with static data of its own. A trap in a kernel fails the job.
   */
  loadKernels<Kernels extends object = UntypedKernels>(file: string | URL): Promise<Kernels> {
    return loadKernels(this.#world, file) as Promise<Kernels>;
  }

  // This overload comes first, or the other would fix the types of its function's parameters.
  /**
   * Uploads an operator that combines `width` elements of a typed array at a time, as for complex
   * numbers. The function gets three arrays of that length, and must fill `out`.
   */
  createOp<T extends TypedArray = Float64Array>(
    fn: (left: T, right: T, out: T) => void,
    options: WideOpOptions,
  ): WideOp<SameElements<T>>;
  /**
   * Uploads a function to the agents, and returns it as an operator for reductions. The function
   * must be associative, and must use no variable from outside itself. Every rank must call this
   * with the same function.
   */
  createOp<T = number>(fn: (left: T, right: T) => T, options?: CreateOpOptions): NicOp<T>;
  createOp(fn: unknown, options?: Partial<WideOpOptions>): unknown {
    const tracer = this.#world().tracer?.beginCall("createOp");
    try {
      return new NicOp(createOperator(this.#world().checkOpen("createOp"), fn, options));
    } finally {
      tracer?.end();
    }
  }

  /**
   * Lets the instances of a class keep their prototype in messages, collectives and checkpoints.
   * Each rank must call it before it sends, receives or restores one. An instance is rebuilt from
   * its own enumerable fields, without running its constructor, so it cannot have `#private` ones.
   */
  registerClass(Class: { prototype: object; name: string }, options?: RegisterClassOptions): void {
    const world = this.#world().checkOpen("registerClass");
    registerClass(world.callerOf("registerClass"), Class, options);
  }

  /** Returns a view of evenly spaced blocks of the array, such as a column of a matrix. */
  strided<T extends TypedArray>(array: T, shape: Stride): ArrayView<T> {
    const tracer = this.#world().tracer?.beginCall("strided");
    try {
      return new ArrayView(stridedPieces(this.#world().callerOf("strided"), array, shape));
    } finally {
      tracer?.end();
    }
  }

  /**
   * Returns a view of a rectangular block, such as a face of a halo, in a row-major array of any
   * number of dimensions.
   */
  subarray<T extends TypedArray>(array: T, block: Subarray): ArrayView<T> {
    const tracer = this.#world().tracer?.beginCall("subarray");
    try {
      return new ArrayView(subarrayPieces(this.#world().callerOf("subarray"), array, block));
    } finally {
      tracer?.end();
    }
  }

  /**
   * Returns a view of the blocks that begin at `indices`, in that order. `blockLengths` is one
   * length for all the blocks, or a length for each, in elements.
   */
  indexed<T extends TypedArray>(
    array: T,
    indices: ArrayLike<number>,
    blockLengths: number | ArrayLike<number> = 1,
  ): ArrayView<T> {
    const tracer = this.#world().tracer?.beginCall("indexed");
    try {
      return new ArrayView(
        indexedPieces(this.#world().callerOf("indexed"), array, indices, blockLengths),
      );
    } finally {
      tracer?.end();
    }
  }

  /**
   * Saves every rank's `state`, and the messages sent but not yet received, in the job's checkpoint
   * folder. Every rank must call it. If it fails on any rank, it throws on every rank. After
   * SIGTERM, in a program that has called `checkpointDue`, it ends the job once the state is saved.
   */
  checkpoint(state: unknown): void {
    const tracer = this.#world().tracer?.beginCall("checkpoint");
    try {
      const world = this.#world();
      world.session.attribute(Checkpoints).save(world, state);
    } finally {
      tracer?.end();
    }
  }

  /**
   * Returns whether the program should call `checkpoint` now: after SIGUSR1, SIGUSR2 or SIGTERM, or
   * `--checkpoint-every` seconds after the last one. Every rank must call it, and all get the same
   * answer, at the cost of one small allreduce. It stays true until the next `checkpoint`.
   */
  checkpointDue(): boolean {
    const tracer = this.#world().tracer?.beginCall("checkpointDue");
    try {
      const world = this.#world().checkOpen("checkpointDue");
      return world.session.attribute(Checkpoints).due.poll(world);
    } finally {
      tracer?.end();
    }
  }

  /**
   * Returns this rank's state from the last complete checkpoint, or `undefined` on a fresh start.
   * The messages saved with that checkpoint can then be received. Every rank must call it once,
   * before any `checkpoint`.
   */
  restore<T = unknown>(): T | undefined {
    const tracer = this.#world().tracer?.beginCall("restore");
    try {
      const world = this.#world();
      return world.session.attribute(Checkpoints).restore(world) as T | undefined;
    } finally {
      tracer?.end();
    }
  }

  /** Ends the job on every rank, with this exit status. The job's error includes `message`. */
  abort(exitCode = 1, message?: string): never {
    const tracer = this.#world().tracer?.beginCall("abort");
    try {
      const { port, supervisor } = this.#world().session;
      const rank = port.self;
      const status = Number.isInteger(exitCode) ? exitCode : 1;
      const reason = message ?? (typeof exitCode === "number" ? undefined : String(exitCode));
      const text = `rank ${rank} aborted the job with status ${status}${reason === undefined ? "" : `: ${reason}`}`;
      return supervisor.fail(new MpiError("ERR_MPI_ABORTED", text, { rank, exitCode: status }));
    } finally {
      tracer?.end();
    }
  }

  /** Returns the running totals of the work that this rank and its node's agent have done. */
  stats(): Stats {
    return this.#world().session.stats();
  }
}

/** The package's entry point: everything that a program can import from "nicmpi". */
import "./launch/node-compat/check-runtime.js";
import type { Mpi } from "./api/mpi.js";
import type * as errors from "./errors.js";
import { ownExports } from "./launch/exports.js";
import { packageExports } from "./launch/program/source-file.js";
import type * as services from "./launch/service.js";
import type * as worlds from "./launch/world.js";

// A program's dependency may load a second copy of this package on a rank. Only the copy that the
// launcher started is part of the job, so any other copy re-exports that one's objects.
const shared = (packageExports() as typeof ownExports | undefined) ?? ownExports;

/** The world communicator. Under plain `node` it has one rank. */
export const mpi: Mpi = shared.mpi;
/** Runs a program or a function on every rank of a new world, and resolves with the results. */
export const run: typeof worlds.run = shared.run;
/** Starts ranks and agents whose threads stay alive between jobs, so that each starts quickly. */
export const createWorld: typeof worlds.createWorld = shared.createWorld;
/** Starts ranks that load a module, and then serve calls and maps of its functions. */
export const startService: typeof services.startService = shared.startService;

/** The class of every error that nicmpi raises. `code` says what kind of error it is. */
export const MpiError: typeof errors.MpiError = shared.MpiError;
/** An error that nicmpi has raised. */
export type MpiError = errors.MpiError;

export { ANY_SOURCE, ANY_TAG, PROC_NULL } from "./runtime/types.js";

export type { Communicator } from "./api/communicator.js";
export type { CartesianCommunicator, CartesianOptions } from "./api/cartesian.js";
export type { GraphCommunicator, GraphEdges } from "./api/graph.js";
export type { NeighborOptions } from "./api/neighbor-collectives.js";
export type { FilePiece, LinesOptions, SharedFile } from "./api/shared-file.js";
export type { FileMode, OpenFileOptions } from "./io/storage.js";
export type { Mpi } from "./api/mpi.js";
export type { Lock } from "./api/lock.js";
export type { Window } from "./api/window.js";
export type { Nic } from "./api/nic.js";
export type { CreateOpOptions, NicOp, WideOp } from "./runtime/collective-calls/nic-op.js";
export type { ArrayView } from "./runtime/views/array-view.js";
export type { Stride } from "./api/view-arguments.js";
export type { Range } from "./runtime/block-range.js";
export type { Request } from "./api/request.js";
export type { Completed } from "./api/completion.js";
export type { PersistentRequest } from "./api/persistent-request.js";
export type {
  Blocks,
  CollectiveOptions,
  Op,
  ProbeOptions,
  Received,
  RecvOptions,
  ReduceScatterOptions,
  SendOptions,
  SendrecvOptions,
  Status,
} from "./runtime/types.js";
export type { MpiErrorCode } from "./errors.js";
export type { Faults } from "./launch/job/faults.js";
export type { JobOptions, RunOptions, WorldOptions } from "./launch/job/options.js";
export type { Service } from "./launch/service.js";
export type { CallOptions, MapOptions, ServiceOptions } from "./launch/service/options.js";
export type { RankContext, World } from "./launch/world.js";
export type { TypedArray } from "./memory/elements.js";
export type { NicModule, Packet, UploadOptions } from "./modules/types.js";
export type { Subarray } from "./memory/runs.js";
export type { Stats } from "./observe/stats.js";

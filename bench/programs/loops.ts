/**
 * The timed loops, after the OSU micro-benchmarks. Keep them in step with those in calls.c.
 *
 * Each call has a loop of its own, so that V8 sees one callee and one shape at each call site.
 * Where some rank can finish without receiving from all the others, a barrier follows the call.
 * Otherwise that rank would run ahead, and the loop would measure a pipeline's rate.
 */
import { mpi, type Request } from "nicmpi";
import type { CollectiveName } from "../../src/collectives/collective.js";
import type { Origin } from "./data.js";

/** The collectives of the world communicator, which has no neighbours. */
export type WorldCollective = Exclude<CollectiveName, `neighbor${string}`>;

export type Operation = WorldCollective | "ping-pong" | "bandwidth" | "memcpy";

export interface Operands {
  input: Float64Array;
  into: Float64Array;
  options: { into: Float64Array };
  /** The element count of each rank's block, for the `v` forms. */
  counts: number[];
  /** Views of each block of `input`, and of each block of `into`. */
  inputBlocks: Float64Array[];
  resultBlocks: Float64Array[];
}

/** Returns how many blocks the calling rank has in its input or in its result. */
type Blocks = (window: number) => number;

interface Call {
  inputCount: Blocks;
  resultCount: Blocks;
  /** Says what a block of the result must contain. */
  originOf: (block: number) => Origin;
  loop(iterations: number, operands: Operands): void;
}

const none: Blocks = () => 0;
const one: Blocks = () => 1;
const all: Blocks = () => mpi.size;
const rootOne: Blocks = () => (mpi.rank === 0 ? 1 : 0);
const othersOne: Blocks = () => (mpi.rank === 0 ? 0 : 1);
const rootAll: Blocks = () => (mpi.rank === 0 ? mpi.size : 0);
const evenWindow: Blocks = (window) => (mpi.rank % 2 === 0 ? window : 0);
const oddWindow: Blocks = (window) => (mpi.rank % 2 === 1 ? window : 0);

const fromSelf = (): Origin => [mpi.rank, 1, 0];
const fromPartner = (block: number): Origin => [mpi.rank ^ 1, 1, block];
const fromRoot = (): Origin => [0, 1, 0];
const total = (): Origin => [0, mpi.size, 0];
const upToHere = (): Origin => [0, mpi.rank + 1, 0];
const beforeHere = (): Origin => [0, mpi.rank, 0];
const shareOfTotal = (): Origin => [0, mpi.size, mpi.rank];
const gathered = (block: number): Origin => [block, 1, 0];
const scattered = (): Origin => [0, 1, mpi.rank];
const swapped = (block: number): Origin => [block, 1, mpi.rank];

function call(
  inputCount: Blocks,
  resultCount: Blocks,
  originOf: Call["originOf"],
  loop: Call["loop"],
): Call {
  return { inputCount, resultCount, originOf, loop };
}

export const CALLS: Record<Operation, Call> = {
  // All ranks take part, in pairs, so that none waits in a barrier while others are timed.
  "ping-pong": call(one, one, fromPartner, (n, { input, options }) => {
    const partner = mpi.rank ^ 1;
    const sendsFirst = mpi.rank < partner;
    for (let i = 0; i < n; i++) {
      if (sendsFirst) mpi.send(input, partner);
      mpi.recv(partner, options);
      if (!sendsFirst) mpi.send(input, partner);
    }
  }),
  bandwidth: call(evenWindow, oddWindow, fromPartner, (n, { inputBlocks, resultBlocks }) => {
    const partner = mpi.rank ^ 1;
    const options = resultBlocks.map((into) => ({ into }));
    const requests: Request<unknown>[] = [];
    for (let i = 0; i < n; i++) {
      for (let j = 0; j < inputBlocks.length; j++) requests[j] = mpi.isend(inputBlocks[j], partner);
      for (let j = 0; j < resultBlocks.length; j++) requests[j] = mpi.irecv(partner, options[j]);
      mpi.waitAll(requests);
      if (mpi.rank < partner) mpi.recv(partner);
      else mpi.send(0, partner);
    }
  }),
  // Between ordinary arrays, `set` is the C library's copy.
  memcpy: call(one, one, fromSelf, (n, { input, into }) => {
    for (let i = 0; i < n; i++) into.set(input);
  }),
  barrier: call(none, none, fromSelf, (n) => {
    for (let i = 0; i < n; i++) mpi.barrier();
  }),
  bcast: call(rootOne, othersOne, fromRoot, (n, { input, into }) => {
    const data = mpi.rank === 0 ? input : into;
    for (let i = 0; i < n; i++, mpi.barrier()) mpi.bcast(data, 0);
  }),
  reduce: call(one, rootOne, total, (n, { input, options }) => {
    for (let i = 0; i < n; i++, mpi.barrier()) mpi.reduce(input, "sum", 0, options);
  }),
  allreduce: call(one, one, total, (n, { input, options }) => {
    for (let i = 0; i < n; i++) mpi.allreduce(input, "sum", options);
  }),
  scan: call(one, one, upToHere, (n, { input, options }) => {
    for (let i = 0; i < n; i++, mpi.barrier()) mpi.scan(input, "sum", options);
  }),
  exscan: call(one, othersOne, beforeHere, (n, { input, options }) => {
    for (let i = 0; i < n; i++, mpi.barrier()) mpi.exscan(input, "sum", options);
  }),
  reduceScatter: call(all, one, shareOfTotal, (n, { input, options }) => {
    for (let i = 0; i < n; i++) mpi.reduceScatter(input, "sum", options);
  }),
  gather: call(one, rootAll, gathered, (n, { input, options }) => {
    for (let i = 0; i < n; i++, mpi.barrier()) mpi.gather(input, 0, options);
  }),
  gatherv: call(one, rootAll, gathered, (n, { input, options }) => {
    for (let i = 0; i < n; i++, mpi.barrier()) mpi.gatherv(input, 0, options);
  }),
  scatter: call(rootAll, one, scattered, (n, { input, options }) => {
    for (let i = 0; i < n; i++, mpi.barrier()) mpi.scatter(input, 0, options);
  }),
  scatterv: call(rootAll, one, scattered, (n, { input, counts, options }) => {
    for (let i = 0; i < n; i++, mpi.barrier()) mpi.scatterv(input, counts, 0, options);
  }),
  allgather: call(one, all, gathered, (n, { input, options }) => {
    for (let i = 0; i < n; i++) mpi.allgather(input, options);
  }),
  allgatherv: call(one, all, gathered, (n, { input, options }) => {
    for (let i = 0; i < n; i++) mpi.allgatherv(input, options);
  }),
  alltoall: call(all, all, swapped, (n, { input, options }) => {
    for (let i = 0; i < n; i++) mpi.alltoall(input, options);
  }),
  alltoallv: call(all, all, swapped, (n, { input, counts, options }) => {
    for (let i = 0; i < n; i++) mpi.alltoallv(input, counts, options);
  }),
};

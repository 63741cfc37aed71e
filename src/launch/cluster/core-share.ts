/** Divides each machine's cores among the cluster's processes on it, as they join. */
import { availableParallelism, hostname } from "node:os";
import type { SystemMpi } from "../../fabric/mpi/system-mpi.js";
import { affinityOf, cgroupCores, statedCores } from "../pool/cores.js";

/**
 * Each process's record has room for the longest host name and for a mask of 1,024 cores. Cores
 * with higher numbers are left out.
 */
const HOST_BYTES = 256;
const MASK_BITS = 1024;
const MASK_DIGITS = MASK_BITS / 4;

export interface ProcessPlacement {
  host: string;
  /** A bit for each core that the process may run on, or 0 if that is not known. */
  affinity: bigint;
}

export interface CoreShare {
  /** The number of cores that this process may count on, which is at least 1. */
  own: number;
  /** The smallest share of any process. All processes agree on it. */
  smallest: number;
}

/**
 * Returns a process's share of cores. It divides the cores that it is bound to with the processes
 * whose binding overlaps its own. It divides `limit`, which is a CPU quota or the user's own
 * figure, with all processes on its host.
 */
export function shareOf(
  own: ProcessPlacement,
  all: readonly ProcessPlacement[],
  boundCores: number,
  limit: number,
): number {
  const neighbors = all.filter(({ host }) => host === own.host);
  const overlapping = neighbors.filter(
    ({ affinity }) => own.affinity === 0n || (affinity & own.affinity) !== 0n,
  );
  return Math.max(
    1,
    Math.floor(Math.min(boundCores / overlapping.length, limit / neighbors.length)),
  );
}

/**
 * Exchanges the processes' CPU bindings over MPI, because no MPI launcher's variables show whether
 * they overlap. It blocks until every process has called it.
 */
export function agreeOnCores(mpi: SystemMpi, processes: number): CoreShare {
  const record = Buffer.alloc(HOST_BYTES + MASK_DIGITS);
  record.write(hostname(), 0, HOST_BYTES);
  const mask = BigInt.asUintN(MASK_BITS, affinityOf("self"));
  record.write(mask.toString(16).padStart(MASK_DIGITS, "0"), HOST_BYTES);
  const placementOf = (bytes: Buffer): ProcessPlacement => ({
    host: bytes.toString("latin1", 0, HOST_BYTES),
    affinity: BigInt(`0x${bytes.toString("latin1", HOST_BYTES)}`),
  });
  const all = mpi.allgather(record, processes).map(placementOf);
  const stated = statedCores();
  const boundCores = stated === undefined ? availableParallelism() : Infinity;
  const own = shareOf(placementOf(record), all, boundCores, stated ?? cgroupCores());

  const share = Buffer.alloc(8);
  share.writeDoubleLE(own);
  const shares = mpi.allgather(share, processes).map((bytes) => bytes.readDoubleLE());
  return { own, smallest: Math.min(...shares) };
}

/** Measures matching: rank 0 sends its tags in the opposite order to rank 1's receives. */
import { mpi } from "nicmpi";
import type { Counts } from "../warm-up.js";

export interface MatchingSpec {
  /** Which of the two is posted first, and so forms the queue that is searched. */
  waiting: "receives" | "messages";
  /** The length of that queue. */
  pending: number;
  /** The messages in a round. Short and long queues get the same number, to do equal work. */
  messages: number;
}

function sendAll(pending: number): void {
  for (let tag = pending - 1; tag >= 0; tag--) mpi.send(tag, 1, { tag });
}

function receiveAll({ waiting, pending }: MatchingSpec): void {
  const tags = Array.from({ length: pending }, (_, tag) => tag);
  const requests = waiting === "receives" ? tags.map((tag) => mpi.irecv(0, { tag })) : undefined;
  mpi.barrier();
  const values = requests ? mpi.waitAll(requests) : tags.map((tag) => mpi.recv(0, { tag }));
  if (values.some((value, tag) => value !== tag)) throw new Error("a message met the wrong tag");
}

function rounds(count: number, spec: MatchingSpec): void {
  for (let sent = 0; sent < count * spec.messages; sent += spec.pending, mpi.barrier()) {
    if (mpi.rank === 1) {
      receiveAll(spec);
      continue;
    }
    if (spec.waiting === "messages") sendAll(spec.pending);
    mpi.barrier();
    if (spec.waiting === "receives") sendAll(spec.pending);
  }
}

/** Returns the seconds for a round. */
export default function sample(spec: MatchingSpec & Counts): number {
  rounds(spec.warmUp, spec);
  const start = mpi.wtime();
  rounds(spec.iterations, spec);
  return (mpi.wtime() - start) / spec.iterations;
}

/** Measures a lock whose home, rank 0, is remote from every contender (Buntinas, section 5.4.2). */
import { ANY_SOURCE, type Lock, mpi } from "nicmpi";
import type { Counts } from "../warm-up.js";

export interface LockSpec {
  /** Whether the NIC or the home's rank carries out the atomic operations on the lock. */
  servedBy: "nic" | "host";
  /** An int32 outside MPI in which the holder stores its rank, to check mutual exclusion. */
  witness: SharedArrayBuffer;
}

const HOME = 0;
/** The home never queues, so its rank can stand for nobody. */
const NOBODY = HOME;

const [JOIN, LEAVE, FINISH] = [0, 1, 2];
const [REQUEST, ANSWER, SUCCESSOR, TURN] = [0, 1, 2, 3].map((tag) => ({ tag }));

/** The paper's baseline: the same queue lock, with a server on the host in place of the NIC. */
const servedLock: Pick<Lock, "acquire" | "release"> = {
  acquire() {
    const ahead = ask(JOIN);
    if (ahead === NOBODY) return;
    mpi.send(mpi.rank, ahead, SUCCESSOR);
    mpi.recv(ahead, TURN);
  },
  release() {
    if (mpi.iprobe(ANY_SOURCE, SUCCESSOR) === undefined && ask(LEAVE) === mpi.rank) return;
    mpi.send(0, mpi.recv<number>(ANY_SOURCE, SUCCESSOR), TURN);
  },
};

/** Sends a request to the home, and returns the rank that was the tail of the queue before it. */
function ask(request: number): number {
  mpi.send(request, HOME, REQUEST);
  return mpi.recv<number>(HOME, ANSWER);
}

/** Serves requests at the home. JOIN is a swap of the tail, and LEAVE is a compare-and-swap. */
function serve(): void {
  let tail = NOBODY;
  for (let clients = mpi.size - 1; clients > 0;) {
    const { data: request, source } = mpi.recvWithStatus<number>(ANY_SOURCE, REQUEST);
    mpi.send(tail, source, ANSWER);
    if (request === JOIN) tail = source;
    else if (request === FINISH) clients--;
    else if (tail === source) tail = NOBODY;
  }
}

function contend(lock: typeof servedLock, witness: Int32Array, turns: number): void {
  for (let i = 0; i < turns; i++) {
    lock.acquire();
    const isAlone =
      Atomics.exchange(witness, 0, mpi.rank) === NOBODY &&
      Atomics.exchange(witness, 0, NOBODY) === mpi.rank;
    if (!isAlone) throw new Error("two ranks held the lock");
    lock.release();
  }
}

/** Returns the contenders' mean seconds for an acquire and its release. */
export default function sample(spec: LockSpec & Counts): number {
  const lock = spec.servedBy === "nic" ? mpi.createLock() : servedLock;
  const [, seconds] = [spec.warmUp, spec.iterations].map((turns) => {
    mpi.barrier();
    if (mpi.rank === HOME) {
      if (lock === servedLock) serve();
      return 0;
    }
    const start = mpi.wtime();
    contend(lock, new Int32Array(spec.witness), turns);
    const elapsed = mpi.wtime() - start;
    if (lock === servedLock) ask(FINISH);
    return elapsed;
  });
  return mpi.allreduce(seconds, "sum") / (mpi.size - 1) / spec.iterations;
}

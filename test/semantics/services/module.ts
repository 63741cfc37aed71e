// The module that the tests of services load.
import { mpi } from "nicmpi";

// A database pool would keep the event loop alive in the same way.
const pool = setInterval(() => undefined, 1000);
const table = mpi.alloc(Float64Array, 100);
let calls = 0;
let kept;

export const notAFunction = 1;
export const count = () => ++calls;
export const echo = (value) => value;
export const echoAll = (...values) => values;
export const sum = (n) => mpi.allreduce(n + mpi.rank);
export const square = (n) => n * n;
export const closePool = () => clearInterval(pool);

/** Runs a function that a test sent as source, with what it may need. */
export function perform(source, ...args) {
  const gate = (gates, index = 0) => ({
    open: () => void (Atomics.add(gates, index, 1), Atomics.notify(gates, index)),
    wait(times = 1) {
      for (let seen; (seen = Atomics.load(gates, index)) < times;) Atomics.wait(gates, index, seen);
    },
  });
  const untilStopped = () => {
    while (!mpi.stopRequested) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
  };
  return new Function(`return ${source}`)()({ mpi, table, gate, untilStopped }, ...args);
}

/** Sets what `apply` does with each item of a map. */
export const define = (...definition) => void (kept = definition);
export const apply = (item) => perform(kept[0], item, ...kept.slice(1));

/** A call that ends in the way that `kind` names. */
export async function mixed(kind, payload) {
  mpi.emit(payload);
  const total = await mpi.iallreduce(payload);
  if (kind === "throw" && mpi.rank === 1) throw new Error("on purpose");
  if (kind === "wait") while (!mpi.allreduce(mpi.stopRequested, "lor"));
  if (kind === "deadlock" && mpi.rank === 0) mpi.recv(1);
  return total;
}

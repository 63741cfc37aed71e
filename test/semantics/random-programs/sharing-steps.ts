// The steps for `exchange` and `allocShared`: how they are generated, run and predicted.
import fc from "fast-check";
import { countOf, dataOf, digestOf } from "./data.js";

/** The arbitrary steps, made of the generator's own parts. */
export function sharingSteps({ array, choice, delay, length }) {
  const exchange = fc.record({
    kind: fc.constant("exchange"),
    comm: choice,
    /** Pairs of a source and a destination. */
    edges: fc.array(fc.tuple(choice, choice), { maxLength: 8 }),
    length,
    input: array,
    delay,
  });
  const shared = fc.record({
    kind: fc.constant("shared"),
    comm: choice,
    length,
    isReleased: fc.boolean(),
  });
  return fc.oneof({ weight: 2, arbitrary: exchange }, { weight: 1, arbitrary: shared });
}

/** A rank's part in these steps. It travels as source, and is given the interpreter's own parts. */
export function sharingInterpreters(parts) {
  const { mpi, operand, call, results } = parts;

  function exchange(comm, step, index) {
    const { rank, size } = comm;
    const outgoing = new Map();
    for (const [from, to] of step.edges.map((edge) => edge.map((end) => end % size))) {
      if (from !== rank) continue;
      const contents = parts.dataOf(index, from + 8 * to, parts.countOf(step.length, from, to));
      outgoing.set(to, operand(step.input, contents));
    }
    call(comm, "exchange", [outgoing], index + step.delay, (incoming) => {
      results[index] = [...incoming].map(([from, array]) => [from, parts.digestOf(array)]);
    });
  }

  /** Each rank adds its data to its node's array, and then reads the sum. */
  function shared(comm, step, index) {
    const array = comm.allocShared(Int32Array, step.length);
    parts.dataOf(index, comm.rank, step.length).forEach((x, i) => Atomics.add(array, i, x));
    comm.barrier();
    results[index] = parts.digestOf(array);
    if (step.isReleased) mpi.release(array);
  }

  return { exchange, shared };
}

/** The result on rank `me` of a communicator whose ranks are on the nodes `nodes`. */
export const SHARING_ORACLES = {
  exchange({ edges, length }, index, me, nodes) {
    const size = nodes.length;
    return [...nodes.keys()]
      .filter((rank) => edges.some(([from, to]) => from % size === rank && to % size === me))
      .map((from) => [from, digestOf(dataOf(index, from + 8 * me, countOf(length, from, me)))]);
  },
  shared({ length }, index, me, nodes) {
    const sum = new Int32Array(length);
    for (const [rank, node] of nodes.entries())
      if (node === nodes[me]) dataOf(index, rank, length).forEach((x, i) => (sum[i] += x));
    return digestOf(sum);
  },
};

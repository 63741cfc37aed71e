// Works out on one thread, with no MPI, what each rank of a random program must get in each step.
import { accessResults } from "./access-steps.js";
import { countOf, dataOf, digestOf, WINDOW_LENGTH } from "./data.js";
import { dataStepResult } from "./data-steps.js";
import { SHARING_ORACLES } from "./sharing-steps.js";

const OPERATORS = { sum: (a, b) => a + b, max: Math.max, bxor: (a, b) => a ^ b };

const join = (arrays) => Int32Array.from(arrays.flatMap((array) => [...array]));

/** The result on rank `me` of a communicator of `size` ranks. */
function collectiveResult({ name, op, length, root: choice }, index, me, size) {
  const root = choice % size;
  const upTo = (count) => Array.from({ length: count }, (_, rank) => rank);
  const given = (rank, elements = length) => dataOf(index, rank, elements);
  const fold = (arrays) => arrays.reduce((a, b) => a.map((x, i) => OPERATORS[op](x, b[i])));
  const reduced = (count) => fold(upTo(count).map((rank) => given(rank)));
  const blockFrom = (rank) => given(rank, size * length).subarray(me * length, (me + 1) * length);
  const variableBlockFrom = (rank) => {
    const end = upTo(me + 1).reduce((sum, to) => sum + countOf(length, rank, to), 0);
    return given(rank, end).subarray(end - countOf(length, rank, me));
  };
  const gathered = () => join(upTo(size).map((rank) => given(rank)));
  const variablyGathered = () =>
    join(upTo(size).map((rank) => given(rank, countOf(length, rank, 0))));
  return {
    barrier: () => undefined,
    bcast: () => given(root),
    reduce: () => (me === root ? reduced(size) : undefined),
    allreduce: () => reduced(size),
    scan: () => reduced(me + 1),
    exscan: () => (me > 0 ? reduced(me) : undefined),
    reduceScatter: () => fold(upTo(size).map(blockFrom)),
    gather: () => (me === root ? gathered() : undefined),
    scatter: () => blockFrom(root),
    allgather: gathered,
    alltoall: () => join(upTo(size).map(blockFrom)),
    gatherv: () => (me === root ? variablyGathered() : undefined),
    scatterv: () => variableBlockFrom(root),
    allgatherv: variablyGathered,
    alltoallv: () => join(upTo(size).map(variableBlockFrom)),
  }[name]();
}

/** The result on rank `me` of a neighbour collective. `edges` has each rank's destinations. */
function neighborResult({ name, length }, index, me, edges) {
  const blocksFrom = (list, from) => {
    let end = 0;
    return list.flatMap((to, edge) => {
      const count = name.endsWith("v") ? countOf(length, from, edge) : length;
      end = name === "neighborAllgather" ? count : end + count;
      return to % edges.length === me ? [dataOf(index, from, end).subarray(end - count)] : [];
    });
  };
  return join(edges.flatMap(blocksFrom));
}

/** Applies an epoch's writes to the windows, and gives what each rank then reads. */
function epochResults({ access, writeDistance, readDistance, offset, length }, index, windows) {
  const size = windows.length;
  for (let rank = 0; rank < size; rank++) {
    const target = windows[(rank + writeDistance) % size].subarray(offset);
    dataOf(index, rank, length).forEach(
      (x, i) => (target[i] = access === "put" ? x : target[i] + x),
    );
  }
  return windows.map((_, rank) => windows[(rank + readDistance) % size].slice(0, offset + length));
}

/** By world rank, the digest of each result, keyed by the step's index. */
export function expectedResults({ communicators, edges, steps }, nodeOfRank) {
  const results = communicators[0].map(() => ({}));
  const windows = communicators.map((members) => members.map(() => new Int32Array(WINDOW_LENGTH)));
  steps.forEach((step, index) => {
    const comm = step.comm % communicators.length;
    const members = communicators[comm];
    const size = members.length;
    const give = (rank, array) => (results[members[rank]][index] = digestOf(array));
    if (step.kind === "message") {
      give(step.destination % size, dataOf(index, step.source % size, step.length));
    } else if (step.kind === "neighbors") {
      members.forEach((_, rank) =>
        give(rank, neighborResult(step, index, rank, edges.slice(0, size))),
      );
    } else if (step.kind === "data") {
      members.forEach((_, rank) =>
        give(rank, dataStepResult(step, index, rank, size, collectiveResult)),
      );
    } else if (step.kind === "epoch") {
      epochResults(step, index, windows[comm]).forEach((array, rank) => give(rank, array));
    } else if (step.kind === "accesses") {
      accessResults(step, index, windows[comm]).forEach((array, rank) => give(rank, array));
    } else if (step.kind in SHARING_ORACLES) {
      const nodes = members.map((member) => nodeOfRank[member]);
      for (const [rank, member] of members.entries())
        results[member][index] = SHARING_ORACLES[step.kind](step, index, rank, nodes);
    } else {
      members.forEach((_, rank) => give(rank, collectiveResult(step, index, rank, size)));
    }
  });
  return results;
}

// The steps of a random program that use records, operators on groups, classes, exact sums, ranges
// and a file's lines. Each result is reduced to one Int32Array.
import fc from "fast-check";
import { dataOf } from "./data.js";

const RECORD_CALLS = ["gatherv", "scatterv", "allgatherv", "alltoallv"];

export function dataSteps({ choice, length, array, delay }) {
  return fc.record({
    kind: fc.constant("data"),
    name: fc.constantFrom(
      ...RECORD_CALLS,
      "exactSum",
      "maxloc",
      "width",
      "instance",
      "range",
      "lines",
    ),
    comm: choice,
    root: choice,
    offload: fc.constantFrom("auto", "nic", "host"),
    length,
    input: array,
    delay,
  });
}

/** Returns the function that does one rank's part in a step. It travels as source. */
export function dataStepRunner({ mpi, dataOf, countOf, digestOf, operand, call, results, folder }) {
  const sumOfThree = mpi.createOp((a, b, out) => [2, 0, 1].forEach((i) => (out[i] = a[i] + b[i])), {
    width: 3,
  });
  class Box {
    constructor(contents) {
      this.contents = contents;
    }
    open() {
      return this.contents;
    }
  }
  mpi.registerClass(Box);
  return (comm, step, index) => {
    const { name, length, offload } = step;
    const { rank, size } = comm;
    const given = (elements) => operand(step.input, dataOf(index, rank, elements));
    const run = (name, args, toArray) =>
      call(
        comm,
        name,
        [...args, { offload }],
        index + step.delay,
        (result) => (results[index] = digestOf(result === undefined ? undefined : toArray(result))),
      );
    if (name === "exactSum")
      return run(name, [given(length)], (sum) => Int32Array.of(sum, sum / 2 ** 32));
    if (name === "width") return run("scan", [given(3 * length), sumOfThree], (sums) => sums);
    if (name === "range") {
      const { start, end } = comm.range(length);
      return run("allgatherv", [dataOf(index, 0, length).slice(start, end)], ({ data }) => data);
    }
    if (name === "lines") {
      const path = `${folder}/${index}.txt`;
      const written = comm.openFile(path, "w");
      written.writeOrdered(Array.from(dataOf(index, rank, length), (x) => `${x}\n`).join(""));
      written.close();
      const file = comm.openFile(path);
      const share = Int32Array.from(file.lines(), Number);
      file.close();
      return run("allgatherv", [share], ({ data }) => data);
    }
    if (name === "instance") {
      const box = new Box(dataOf(index, rank, length));
      return run("bcast", [box, step.root % size], (result) => result.open());
    }
    if (name === "maxloc") {
      const pairs = { value: given(length), index: new Uint8Array(length).fill(rank) };
      return run("allreduce", [pairs, name], ({ value, index }) =>
        value.map((x, i) => x ^ index[i]),
      );
    }
    const counts = Array.from({ length: size }, (_, to) => countOf(length, rank, to));
    const isCut = name === "scatterv" || name === "alltoallv";
    const rows = isCut ? counts.reduce((a, b) => a + b) : counts[0];
    const record = { whole: given(rows), low: Uint8Array.from(dataOf(index, rank, rows)) };
    const root = name.startsWith("all") ? [] : [step.root % size];
    return run(name, [record, ...(isCut ? [counts] : []), ...root], (result) => {
      const { whole, low } = result.data ?? result;
      return whole.map((x, i) => (x & ~0xff) | low[i]);
    });
  };
}

/** `collectiveResult` is the oracle for a collective on one array. */
export function dataStepResult(step, index, me, size, collectiveResult) {
  const { name, length } = step;
  const inputs = Array.from({ length: size }, (_, rank) => dataOf(index, rank, length));
  const like = (changes) => collectiveResult({ ...step, ...changes }, index, me, size);
  if (name === "exactSum") {
    const sum = inputs.flatMap((input) => [...input]).reduce((a, b) => a + b, 0);
    return Int32Array.of(sum, sum / 2 ** 32);
  }
  if (name === "width") return like({ name: "scan", op: "sum", length: 3 * length });
  if (name === "range") return inputs[0];
  if (name === "lines") return like({ name: "allgather" });
  if (name === "instance") return like({ name: "bcast" });
  if (name !== "maxloc") return like({});
  const greatest = like({ name: "allreduce", op: "max" });
  return greatest.map((x, i) => x ^ inputs.findIndex((input) => input[i] === x));
}

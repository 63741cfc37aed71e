// A program that runs a batch of cases back to back, and returns how they differ from the oracle.
import assert from "node:assert/strict";
import { mpi } from "nicmpi";
import {
  argumentsOf,
  ARRAY_TYPES,
  countsOf,
  graphOf,
  inputOf,
  randomStream,
  zeroedArray,
} from "./inputs.js";
import { oracle, sum } from "./oracle.js";

const SPARE = 3;
const MAX_PENDING = 4;

const bytesOf = (array) => new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
const arrayIn = (result) => (result?.counts === undefined ? result : result.data);

function assertSame(actual, expected) {
  if (!ArrayBuffer.isView(arrayIn(expected))) return assert.deepEqual(actual, expected);
  assert.deepEqual(actual.counts, expected.counts);
  const [got, wanted] = [arrayIn(actual), arrayIn(expected)];
  assert.equal(got.constructor, wanted.constructor);
  assert.equal(got.length, wanted.length);
  if (Buffer.compare(bytesOf(got), bytesOf(wanted)) === 0) return;
  // Two NaNs may differ in their bits.
  for (let i = 0; i < got.length; i++) {
    if (!Object.is(got[i], wanted[i])) assert.fail(`[${i}] is ${got[i]}, not ${wanted[i]}`);
  }
}

/** One rank's call. Each rank decides for itself where its arrays lie, and whether to use `into`. */
class Trial {
  constructor(comm, spec) {
    const { rank, size } = comm;
    const counts = Array.from({ length: size }, (_, giver) => countsOf(spec, giver, size));
    const inputs = counts.map((theirs, giver) => inputOf(spec, giver, theirs));
    const gives = rank === spec.root || !/^(bcast|scatter)/.test(spec.collective);
    this.comm = comm;
    this.spec = spec;
    this.random = randomStream(spec.seed, rank, 3);
    this.expected = oracle(spec, rank, inputs, counts, graphOf(spec, size));
    this.data = this.original = gives ? inputs[rank] : undefined;
    this.counts = gives ? counts[rank] : undefined;
    this.options = { ...spec.options };
    if (spec.collective === "reduceScatter" && new Set(this.counts).size > 1) {
      this.options.counts = this.counts;
    }
    if (spec.type in ARRAY_TYPES) this.placeArrays(sum(counts.slice(0, rank).flat()));
  }

  placeArrays(ownOffset) {
    const { original, options, spec } = this;
    if (original !== undefined) (this.data = this.newArray(original.length)).set(original);
    const length = arrayIn(this.expected)?.length;
    if (length === undefined) return;

    const target = this.random.pick(["fresh", "fresh", "exact", "longer", "in place"]);
    if (target === "exact") this.filled = options.into = this.newArray(length);
    if (target === "longer") this.filled = options.into = this.newArray(length + SPARE);
    if (target === "longer") this.spare = bytesOf(options.into.subarray(length));
    if (target !== "in place") return;
    if (spec.collective === "bcast" && original === undefined) {
      this.filled = this.data = this.newArray(length);
    } else if (/^(all)?gather/.test(spec.collective)) {
      this.filled = options.into = this.newArray(length);
      this.data = options.into.subarray(ownOffset, ownOffset + original.length);
      this.data.set(original);
    } else if (original?.length >= length) {
      this.filled = options.into = this.data;
    }
  }

  /** Ordinary or from mpi.alloc, at the start of its memory or not, and full of rubbish. */
  newArray(length) {
    const { type } = this.spec;
    const skipped = this.random.below(2);
    const isAllocated = this.random.below(2) === 0;
    const whole = isAllocated
      ? mpi.alloc(ARRAY_TYPES[type], skipped + length)
      : zeroedArray(type, skipped + length);
    Buffer.from(whole.buffer, whole.byteOffset, whole.byteLength).fill(0x5a);
    return whole.subarray(skipped);
  }

  call() {
    const { collective, blocking } = this.spec;
    const args = [...argumentsOf(this.spec, this.data, this.counts), this.options];
    if (blocking) this.result = this.comm[collective](...args);
    else this.request = this.comm[`i${collective}`](...args);
  }

  wait() {
    this.result = this.request.wait();
  }

  check() {
    const { data, filled, result, spare } = this;
    const array = arrayIn(result);
    assertSame(result, this.expected);
    if (filled !== data && ArrayBuffer.isView(data)) assertSame(data, this.original);
    if (spare !== undefined)
      assert(
        spare.every((byte) => byte === 0x5a),
        "wrote past the result",
      );
    if (filled !== undefined) {
      const isPrefix = array.buffer === filled.buffer && array.byteOffset === filled.byteOffset;
      assert(array.length === filled.length ? array === filled : isPrefix, "did not return `into`");
    } else if (ArrayBuffer.isView(array) && !(this.spec.collective === "bcast" && array === data)) {
      assert(array.buffer instanceof ArrayBuffer, "the result lies in node memory");
      assert(array.buffer !== data?.buffer, "the result aliases the input");
    }
  }
}

/** `members` are the world ranks that take part, in their order in the communicator. */
export default function main({ members, cases }) {
  const key = members.indexOf(mpi.rank);
  const isWorld = members.length === mpi.size && members.every((rank, i) => rank === i);
  const comm = isWorld ? mpi : mpi.split(key < 0 ? undefined : 0, key);
  if (comm === undefined) return [];

  const graphs = new Map();
  const commFor = (spec) => {
    if (!spec.collective.startsWith("neighbor")) return comm;
    const graph = graphOf(spec, comm.size);
    const key = JSON.stringify(graph);
    if (!graphs.has(key)) graphs.set(key, comm.graph({ destinations: graph[comm.rank] }));
    return graphs.get(key);
  };

  // Nothing comes between the calls, so that a quick rank runs ahead into the next ones.
  const trials = cases.map((spec) => new Trial(commFor(spec), spec));
  const pending = [];
  for (const trial of trials) {
    trial.call();
    if (!trial.spec.blocking) pending.push(trial);
    if (pending.length > MAX_PENDING) {
      pending.splice(trial.random.below(pending.length), 1)[0].wait();
    }
  }
  for (const trial of pending) trial.wait();
  for (const graph of graphs.values()) graph.free();
  if (!isWorld) comm.free();

  return trials.flatMap((trial) => {
    try {
      trial.check();
      return [];
    } catch (error) {
      return [`rank ${key} of [${members}], ${JSON.stringify(trial.spec)}: ${error.message}`];
    }
  });
}

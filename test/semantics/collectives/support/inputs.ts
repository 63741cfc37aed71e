// A case is a few numbers and names. From those, any rank can work out every rank's input.
import { FUNCTIONS, sum } from "./oracle.js";

export const ARRAY_TYPES = {
  Float64Array,
  Float32Array,
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  BigInt64Array,
  BigUint64Array,
  Buffer,
};

/** A long array repeats after this many elements. It is prime, so a misplaced chunk still shows. */
const PERIOD = 251;

/** Sums and products of these are exact, so the order of combining cannot change them. */
const FLOATS = [0, -0, 0.5, -0.5, 1, -1, 1.5, 2, -2, 3, -3, 4];
const RARE_FLOATS = [NaN, Infinity, -Infinity];
const EDGES = [0n, 1n, -1n, 127n, 128n, 2n ** 15n, 2n ** 31n - 1n, 2n ** 31n, 2n ** 63n];

/** A stream of numbers, named by some integers. */
export function randomStream(...names) {
  const scramble = (x) => Math.imul(x ^ (x >>> 15), 0x2c1b3c6d) ^ (x >>> 13);
  let state = names.reduce((hash, name) => scramble(hash + name + 1), 1);
  const below = (limit) => (scramble(scramble((state = (state + 0x9e3779b9) | 0))) >>> 0) % limit;
  return { below, pick: (items) => items[below(items.length)] };
}

export function zeroedArray(type, length) {
  return type === "Buffer" ? Buffer.alloc(length) : new ARRAY_TYPES[type](length);
}

function wideInteger({ below, pick }) {
  return below(3) === 0 ? pick(EDGES) : (BigInt(below(2 ** 32)) << 32n) + BigInt(below(2 ** 32));
}

function element({ type, op }, random) {
  const { below, pick } = random;
  if (op === "compose") return (type.startsWith("Big") ? BigInt : Number)(7 + below(42));
  if (type.startsWith("Big")) return wideInteger(random);
  if (type.startsWith("Float")) return pick(below(40) === 0 ? RARE_FLOATS : FLOATS);
  if (type === "Uint8ClampedArray") return below(pick([4, 40, 256]));
  return Number(BigInt.asIntN(32, wideInteger(random)));
}

function typedArray(spec, length, random) {
  const array = zeroedArray(spec.type, length);
  for (let i = 0; i < Math.min(length, PERIOD); i++) array[i] = element(spec, random);
  for (let filled = PERIOD; filled < length; filled *= 2) array.copyWithin(filled, 0, filled);
  return array;
}

/** Anything that is not a typed array. */
function value({ type, op }, length, random) {
  const { below, pick } = random;
  const number = () =>
    ["band", "bor", "bxor"].includes(op)
      ? below(2 ** 32) - pick([0, 2 ** 31])
      : element({ type: "Float64Array" }, random);
  const text = () => String.fromCharCode(97 + below(26)).repeat(length);
  return {
    number,
    numbers: () => Array.from({ length }, number),
    bigint: () => wideInteger(random),
    boolean: () => below(3) > 0,
    located: () => ({ value: below(12) === 0 ? NaN : below(3), index: below(20) }),
    value: () =>
      pick([
        text,
        number,
        () => null,
        () => undefined,
        () => ({ text: text(), inner: Int16Array.of(below(99)), map: new Map([[1n, [true]]]) }),
      ])(),
  }[type]();
}

/**
 * The edges of the graph on which a case's neighbour collective runs, as each rank's destinations.
 * It has multi-edges and self-edges. Of the two kinds, only one has ranks with no destinations.
 */
export function graphOf({ seed }, size) {
  const kind = seed % 2;
  return Array.from({ length: size }, (_, rank) => {
    const { below } = randomStream(size, kind, rank, 4);
    return Array.from({ length: kind + below(4) }, () => below(size));
  });
}

/** The length of each block of a rank's input. In a third of variable-count cases most are 0. */
export function countsOf({ collective, length, seed }, rank, size) {
  const isCutAlike = collective === "reduceScatter";
  const { below, pick } = randomStream(seed, isCutAlike ? 0 : rank, 1);
  const isVariableCount = collective.endsWith("v") || (isCutAlike && seed % 2 === 1);
  const isSparse = seed % 3 === 0;
  const variableCountLength = () =>
    isSparse && below(4) > 0 ? 0 : pick([0, length, length, below(length + 1)]);
  const peers = collective.startsWith("neighbor") ? graphOf({ seed }, size)[rank].length : size;
  const blocks = /scatter|alltoall/i.test(collective) ? peers : 1;
  return Array.from({ length: blocks }, () => (isVariableCount ? variableCountLength() : length));
}

export function inputOf(spec, rank, counts) {
  const random = randomStream(spec.seed, rank, 2);
  if (spec.type in ARRAY_TYPES) return typedArray(spec, sum(counts), random);
  if (["scatter", "alltoall", "neighborAlltoall"].includes(spec.collective)) {
    return counts.map((length) => value(spec, length, random));
  }
  return value(spec, sum(counts), random);
}

/** The arguments that come before the options. */
export function argumentsOf({ collective, op, root }, data, counts) {
  const operator = FUNCTIONS[op] ?? op;
  return {
    barrier: [],
    bcast: [data, root],
    reduce: [data, operator, root],
    allreduce: [data, operator],
    scan: [data, operator],
    exscan: [data, operator],
    reduceScatter: [data, operator],
    gather: [data, root],
    gatherv: [data, root],
    scatter: [data, root],
    scatterv: [data, counts, root],
    allgather: [data],
    allgatherv: [data],
    alltoall: [data],
    alltoallv: [data, counts],
    neighborAllgather: [data],
    neighborAlltoall: [data],
    neighborAlltoallv: [data, counts],
  }[collective];
}

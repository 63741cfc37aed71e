// What each collective returns, worked out the slow and obvious way from every rank's input.

const asTypeOf = (like, number) => (typeof like === "bigint" ? BigInt(number) : number);

/** Operators on two numbers or two bigints. */
export const ARITHMETIC = {
  sum: (a, b) => a + b,
  prod: (a, b) => a * b,
  min: (a, b) => (typeof a === "bigint" ? (a < b ? a : b) : Math.min(a, b)),
  max: (a, b) => (typeof a === "bigint" ? (a > b ? a : b) : Math.max(a, b)),
  land: (a, b) => asTypeOf(a, a && b ? 1 : 0),
  lor: (a, b) => asTypeOf(a, a || b ? 1 : 0),
  lxor: (a, b) => asTypeOf(a, !a !== !b ? 1 : 0),
  band: (a, b) => a & b,
  bor: (a, b) => a | b,
  bxor: (a, b) => a ^ b,
};

/** Operators that a program passes as functions. Both are associative, and neither commutes. */
export const FUNCTIONS = {
  /** The number 7m + c stands for the map x → mx + c modulo 7, and fits every element type. */
  compose(a, b) {
    const [f, g] = [Number(a), Number(b)];
    const slope = Math.floor(f / 7);
    return asTypeOf(a, ((slope * Math.floor(g / 7)) % 7) * 7 + ((slope * g + f) % 7));
  },
  list: (a, b) => [a, b].flat(),
};

export function newArray(like, length) {
  return like instanceof Buffer ? Buffer.alloc(length) : new like.constructor(length);
}

function combine(op, a, b) {
  if (op === "minloc" || op === "maxloc") {
    const best = ARITHMETIC[op.slice(0, 3)](a.value, b.value);
    const holders = [a, b].filter(({ value }) => Object.is(value, best));
    return { value: best, index: Math.min(...holders.map(({ index }) => index)) };
  }
  // A double would round the product of two 32-bit integers before it could wrap.
  const wraps = op === "prod" && (a instanceof Int32Array || a instanceof Uint32Array);
  const apply = wraps ? Math.imul : (ARITHMETIC[op] ?? FUNCTIONS[op]);
  if (ArrayBuffer.isView(a)) {
    const result = newArray(a, a.length);
    for (let i = 0; i < a.length; i++) result[i] = apply(a[i], b[i]);
    return result;
  }
  if (op in FUNCTIONS) return apply(a, b);
  if (Array.isArray(a)) return a.map((x, i) => apply(x, b[i]));
  return typeof a === "boolean" ? Boolean(apply(Number(a), Number(b))) : apply(a, b);
}

const fold = (op, inputs) => inputs.reduce((a, b) => combine(op, a, b));

export const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

function join(blocks, like = blocks[0]) {
  if (!ArrayBuffer.isView(like)) return blocks;
  const joined = newArray(like, sum(blocks.map((block) => block.length)));
  let end = 0;
  for (const block of blocks) joined.set(block, (end += block.length) - block.length);
  return joined;
}

const joinVariableCount = (blocks, like) => ({
  data: join(blocks, like),
  counts: blocks.map(({ length }) => length),
});

function cut(array, counts, rank) {
  const start = sum(counts.slice(0, rank));
  return array.slice(start, start + counts[rank]);
}

/** `inputs`, `counts` and `graph`, which lists destinations, have an entry for each rank. */
export function oracle({ collective, root, op }, rank, inputs, counts, graph) {
  const isRoot = rank === root;
  const blockFrom = (giver, block = rank) =>
    Array.isArray(inputs[giver]) ? inputs[giver][block] : cut(inputs[giver], counts[giver], block);
  const alongEdges = (take) =>
    graph.flatMap((list, giver) =>
      list.flatMap((to, edge) => (to === rank ? [take(giver, edge)] : [])),
    );
  const blocksFromAll = () => inputs.map((_, giver) => blockFrom(giver));
  return {
    barrier: () => undefined,
    bcast: () => inputs[root],
    reduce: () => (isRoot ? fold(op, inputs) : undefined),
    allreduce: () => fold(op, inputs),
    scan: () => fold(op, inputs.slice(0, rank + 1)),
    exscan: () => (rank > 0 ? fold(op, inputs.slice(0, rank)) : undefined),
    reduceScatter: () => cut(fold(op, inputs), counts[rank], rank),
    gather: () => (isRoot ? join(inputs) : undefined),
    gatherv: () => (isRoot ? joinVariableCount(inputs) : undefined),
    scatter: () => blockFrom(root),
    scatterv: () => blockFrom(root),
    allgather: () => join(inputs),
    allgatherv: () => joinVariableCount(inputs),
    alltoall: () => join(blocksFromAll()),
    alltoallv: () => joinVariableCount(blocksFromAll()),
    neighborAllgather: () =>
      join(
        alongEdges((giver) => inputs[giver]),
        inputs[rank] ?? null,
      ),
    neighborAlltoall: () => join(alongEdges(blockFrom), inputs[rank]),
    neighborAlltoallv: () => joinVariableCount(alongEdges(blockFrom), inputs[rank]),
  }[collective]();
}

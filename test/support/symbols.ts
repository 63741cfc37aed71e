// What the simulator's cells hold, and what each collective should leave in them.
//
// A cell is two words, a and b, that stand for the map x -> ax + b, and to reduce is to compose maps.
// That is associative but not commutative, so a result is right only if it has each rank once and in
// order. Where the order is free, a is 1 and composing is adding. In an unwritten cell a is 0.
import { Collective, SHAPES } from "../../src/collectives/collective.js";
import { Span } from "../../src/collectives/schedule/schedule.js";

const A = 0;
const B = 1;

function hash(n) {
  n = Math.imul(n ^ (n >>> 15), 0x2c1b3c6d);
  n = Math.imul(n ^ (n >>> 12), 0x297a2d39);
  return n ^ (n >>> 15);
}

function writeSymbol(words, at, rank, cell, commutes) {
  const b = hash(((rank + 1) << 16) | cell);
  words[at + A] = commutes ? 1 : hash(b) | 1;
  words[at + B] = b;
}

function compose(words, into, left, right) {
  const a = Math.imul(words[left + A], words[right + A]);
  words[into + B] = Math.imul(words[left + B], words[right + A]) + words[right + B];
  words[into + A] = a;
}

export function fillInput(words, rank, commutes) {
  for (let at = 0; at < words.length; at += 2) writeSymbol(words, at, rank, at >> 1, commutes);
}

/** One participant's buffers. */
export class Cells {
  constructor(buffers) {
    let length = 0;
    this.buffers = buffers;
    this.bases = new Int32Array(buffers.length);
    buffers.forEach(({ first, cells }, i) => {
      this.bases[i] = length - 2 * first;
      length += 2 * cells;
    });
    this.words = new Int32Array(length);
  }

  startOf({ buffer, first, cells }) {
    if (cells === 0) return 0;
    const whole = this.buffers[buffer];
    if (first < whole.first || first + cells > whole.first + whole.cells) {
      throw new Error("a span overruns its buffer");
    }
    return this.bases[buffer] + 2 * first;
  }

  of(span) {
    const start = this.startOf(span);
    return this.words.subarray(start, start + 2 * span.cells);
  }

  /** From the cells at `start` in another's words, or in these. */
  fill(into, source, start, cells) {
    if (cells !== into.cells) throw new Error(`${cells} cells do not fit a span of ${into.cells}`);
    const to = this.startOf(into);
    for (let i = 0; i < 2 * cells; i++) this.words[to + i] = source.words[start + i];
  }

  copy(into, source, from) {
    if (!from.across) return this.fill(into, source, source.startOf(from), from.cells);
    const column = Array.from(
      { length: from.cells },
      (_, i) => new Span(from.buffer + i, from.first, 1),
    );
    this.gather(into, source, column);
  }

  gather(into, source, spans) {
    let filled = 0;
    for (const span of spans) {
      this.copy(into.slice(filled, span.cells), source, span);
      filled += span.cells;
    }
    if (filled !== into.cells)
      throw new Error(`${filled} cells do not fit a span of ${into.cells}`);
  }

  reduce(into, left, right) {
    if (left.cells !== into.cells || right.cells !== into.cells)
      throw new Error("unequal operands");
    const to = this.startOf(into);
    const lower = this.startOf(left);
    const upper = this.startOf(right);
    for (let i = 0; i < 2 * into.cells; i += 2) compose(this.words, to + i, lower + i, upper + i);
  }
}

/** Gives, for a rank, the sum of all inputs up to and including its own. */
function prefixSums({ ranks, pieces, commutes }) {
  const width = 2 * pieces;
  const words = new Int32Array(ranks * width);
  const row = (rank) => words.subarray(rank * width, (rank + 1) * width);
  for (let rank = 0; rank < ranks; rank++) fillInput(row(rank), rank, commutes);
  for (let at = width; at < words.length; at += 2) compose(words, at, at - width, at);
  return row;
}

function expectedSums(call) {
  const sumUpTo = prefixSums(call);
  const total = sumUpTo(call.ranks - 1);
  return {
    reduce: () => total,
    allreduce: () => total,
    scan: sumUpTo,
    exscan: (rank) => sumUpTo(rank - 1),
    reduceScatter: (rank) => total.subarray(2 * rank, 2 * rank + 2),
  }[Collective[call.collective]];
}

function expectedBlocks({ collective, ranks, root, pieces, commutes }) {
  const { gives, takes, sizedByRoot } = SHAPES[collective];
  const givesOneToEach = gives(root, root, ranks) > 1;
  return (rank) => {
    const words = new Int32Array(2 * pieces * takes(rank, root, ranks));
    for (let cell = 0; 2 * cell < words.length; cell++) {
      const giver = sizedByRoot ? root : Math.floor(cell / pieces);
      const theirCell = (givesOneToEach ? rank * pieces : 0) + (cell % pieces);
      writeSymbol(words, 2 * cell, giver, theirCell, commutes);
    }
    return words;
  };
}

/** `neighbors` has the edges of each rank. */
function expectedNeighborBlocks({ collective, neighbors, commutes }) {
  return (rank) => {
    const { sources } = neighbors[rank];
    const words = new Int32Array(2 * sources.length);
    sources.forEach((source, edge) => {
      const nth = sources.slice(0, edge).filter((other) => other === source).length;
      const theirs = neighbors[source].destinations.flatMap((to, i) => (to === rank ? [i] : []));
      const cell = collective === Collective.neighborAllgather ? 0 : theirs[nth];
      writeSymbol(words, 2 * edge, source, cell, commutes);
    });
    return words;
  };
}

/** The oracle: gives, for a rank, the words of its output. */
export function expectedOutputs(call) {
  const { takes, reduces, amongNeighbors } = SHAPES[call.collective];
  if (amongNeighbors) return expectedNeighborBlocks(call);
  const outputOf = reduces ? expectedSums(call) : expectedBlocks(call);
  return (rank) => (takes(rank, call.root, call.ranks) === 0 ? [] : outputOf(rank));
}

/**
 * The loops of the costs suite. Its arguments are a loop's name, a number of iterations, and the
 * loop's own arguments. It runs the iterations once untimed and once timed, and prints rank 0's
 * seconds per iteration. Keep `value` in step with its twin, costs.py.
 */
import { ANY_SOURCE, mpi, type Request } from "nicmpi";

const { rank, size } = mpi;
const right = (rank + 1) % size;

const VALUES = {
  string: "hello, world",
  boolean: true,
  object: { id: 7, name: "task", done: false, score: 0.5 },
};

export type ValueName = keyof typeof VALUES;

/** How many elements lie between the blocks of a face. */
const GAP = 9;

type Iteration = (i: number) => unknown;

function listOf<T>(length: number, make: (i: number) => T): T[] {
  return Array.from({ length }, (_, i) => make(i));
}

function value(name: string): Iteration {
  const sent = VALUES[name as ValueName];
  if (rank === 1) return () => mpi.send(mpi.recv(0), 0);
  return () => {
    mpi.send(sent, 1);
    return mpi.recv(1);
  };
}

/** Two ranks swap a face. Each sends the first blocks of its rows, and receives the last. */
function face(how: string, arrays: string, elements: string, block: string): Iteration {
  const blockLength = Number(block);
  const count = Number(elements) / blockLength;
  const stride = 2 * blockLength + GAP;
  const offset = stride - blockLength;
  const make = (length: number): Float64Array =>
    arrays === "alloc" ? mpi.alloc(Float64Array, length) : new Float64Array(length);
  const grid = make(count * stride).fill(rank + 0.5);
  if (how === "view") {
    const sent = mpi.strided(grid, { count, blockLength, stride });
    const block = { shape: [count, stride], start: [0, offset], size: [count, blockLength] };
    const into = mpi.subarray(grid, block);
    return () => mpi.sendrecv(sent, right, right, { into });
  }
  const [sent, into] = listOf(2, () => make(count * blockLength));
  return () => {
    if (blockLength === 1) for (let i = 0; i < count; i++) sent[i] = grid[i * stride];
    else {
      for (let i = 0, at = 0; i < count; i++)
        for (let j = 0; j < blockLength; j++) sent[at++] = grid[i * stride + j];
    }
    mpi.sendrecv(sent, right, right, { into });
    if (blockLength === 1) for (let i = 0; i < count; i++) grid[offset + i * stride] = into[i];
    else {
      for (let i = 0, at = 0; i < count; i++)
        for (let j = 0; j < blockLength; j++) grid[offset + i * stride + j] = into[at++];
    }
  };
}

/** Each rank sends 128 bytes to both of its neighbours in a ring, and receives as much. */
function halo(how: string): Iteration {
  const left = (rank + size - 1) % size;
  const [sent, low, high] = listOf(3, () => new Float64Array(16));
  if (how === "plain") {
    return () =>
      mpi.waitAll([
        mpi.irecv(left, { tag: 0, into: low }),
        mpi.irecv(right, { tag: 1, into: high }),
        mpi.isend(sent, right, { tag: 0 }),
        mpi.isend(sent, left, { tag: 1 }),
      ]);
  }
  const requests = [
    mpi.recvInit(left, { tag: 0, into: low }),
    mpi.recvInit(right, { tag: 1, into: high }),
    mpi.sendInit(sent, right, { tag: 0 }),
    mpi.sendInit(sent, left, { tag: 1 }),
  ];
  return () => {
    mpi.startAll(requests);
    return mpi.waitAll(requests);
  };
}

function indexed(how: string, elements: string): Iteration {
  const length = Number(elements);
  const array = new Float64Array(length).fill(0.5);
  // The squares are not evenly spaced, so no run of indices can be kept as a stride.
  const indices = Int32Array.from({ length }, (_, i) => (i * (i + 7919)) % length);
  if (how === "view") return () => mpi.indexed(array, indices).toArray();
  return () => {
    const packed = new Float64Array(length);
    for (let i = 0; i < length; i++) packed[i] = array[indices[i]];
    return packed;
  };
}

function waitAny(requests: string): Iteration {
  return () => {
    const pending = listOf(Number(requests), (tag) => mpi.irecv(0, { tag }));
    pending.forEach((_, tag) => mpi.send(tag, 0, { tag }));
    pending.forEach(() => mpi.waitAny(pending));
  };
}

function release(requests: string): Iteration {
  return () => {
    const pending = listOf(Number(requests), () => mpi.irecv(0));
    pending.forEach(() => mpi.release(mpi.alloc(Float64Array, 64)));
    for (const request of pending) request.cancel();
  };
}

/** Allocates arrays that fit none of the heap's holes. */
function alloc(holes: string): Iteration {
  const pairs = listOf(Number(holes), () => listOf(2, () => mpi.alloc(Uint8Array, 33 * 1024)));
  for (const [hole] of pairs) mpi.release(hole);
  return () => pairs.forEach(() => mpi.release(mpi.alloc(Uint8Array, 48 * 1024)));
}

/** A round of the non-blocking consensus with which ranks learn who has messages for them. */
function consensus(how: string): Iteration {
  const data = new Int32Array(4);
  return (i) => {
    const options = { tag: i % 2 };
    const send = mpi.issend(data, right, options);
    if (how === "blocking") {
      mpi.recv(ANY_SOURCE, options);
      send.wait();
      return mpi.ibarrier().wait();
    }
    let barrier: Request<void> | undefined;
    while (!barrier?.test()) {
      const status = mpi.iprobe(ANY_SOURCE, options);
      if (status) mpi.recv(status.source, options);
      if (barrier === undefined && send.test()) barrier = mpi.ibarrier();
    }
  };
}

function allreduce(): Iteration {
  return (i) => mpi.allreduce(i);
}

/** Sums terms of both signs and many magnitudes. */
function sum(how: string, elements: string): Iteration {
  const terms = new Float64Array(Number(elements)).map((_, i) => Math.sin(i) * 10 ** (i % 13));
  if (how === "exact") return () => mpi.exactSum(terms);
  return () => {
    let total = 0;
    for (let i = 0; i < terms.length; i++) total += terms[i];
    return mpi.allreduce(total);
  };
}

const LOOPS = { sum, value, face, halo, indexed, waitAny, release, alloc, consensus, allreduce };

export type LoopName = keyof typeof LOOPS;

const [name, count, ...args] = process.argv.slice(2);
const make: (...args: string[]) => Iteration = LOOPS[name as LoopName];
const iterate = make(...args);
const iterations = Number(count);
const [, seconds] = listOf(2, () => {
  mpi.barrier();
  const start = mpi.wtime();
  for (let i = 0; i < iterations; i++) iterate(i);
  return (mpi.wtime() - start) / iterations;
});
if (rank === 0) console.log(seconds);

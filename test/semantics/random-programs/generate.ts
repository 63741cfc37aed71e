// Makes a random MPI program as plain data: communicators, and one list of steps for the whole job.
// Each rank does its part of every step in that order, so no program can deadlock.
import fc from "fast-check";
import { accessSteps } from "./access-steps.js";
import { sharingSteps } from "./sharing-steps.js";
import { dataSteps } from "./data-steps.js";

const COLLECTIVES = [
  ...["barrier", "bcast", "reduce", "allreduce", "scan", "exscan", "reduceScatter"],
  ...[
    "gather",
    "scatter",
    "allgather",
    "alltoall",
    "gatherv",
    "scatterv",
    "allgatherv",
    "alltoallv",
  ],
];

/** Lengths of a block in elements, on both sides of the limits for inline and for eager data. */
const length = fc.oneof(
  { weight: 6, arbitrary: fc.nat(40) },
  { weight: 1, arbitrary: fc.constantFrom(4096, 4097, 20_000) },
);

/** Where an array lies, and whether the call gets it whole or as a view of every second element. */
const array = fc.record({ isAllocated: fc.boolean(), isView: fc.boolean() });

/** A number that a step reduces modulo the count of communicators or ranks. */
const choice = fc.nat(1000);

/** How many steps later a non-blocking call is waited for. A blocking call has `undefined`. */
const delay = fc.option(fc.nat(6), { nil: undefined, freq: 2 });

const collective = fc.record({
  kind: fc.constant("collective"),
  name: fc.constantFrom(...COLLECTIVES),
  comm: choice,
  root: choice,
  op: fc.constantFrom("sum", "max", "bxor"),
  offload: fc.constantFrom("auto", "nic", "host"),
  length,
  input: array,
  into: fc.option(array, { nil: undefined, freq: 2 }),
  delay,
});

/** A neighbour collective on the graph that the program's `edges` lay over the communicator. */
const neighbors = fc.record({
  kind: fc.constant("neighbors"),
  name: fc.constantFrom("neighborAllgather", "neighborAlltoall", "neighborAlltoallv"),
  comm: choice,
  offload: fc.constantFrom("auto", "nic", "host"),
  length,
  input: array,
  into: fc.option(array, { nil: undefined, freq: 2 }),
  delay,
});

const message = fc.record({
  kind: fc.constant("message"),
  comm: choice,
  source: choice,
  destination: choice,
  wildcard: fc.constantFrom("none", "source", "tag"),
  isSynchronous: fc.boolean(),
  length,
  input: array,
  into: fc.option(array, { nil: undefined, freq: 2 }),
  sendDelay: delay,
  delay,
});

/** Every rank writes to another's window, and after a fence reads a third's. */
const epoch = fc.record({
  kind: fc.constant("epoch"),
  comm: choice,
  access: fc.constantFrom("put", "accumulate"),
  writeDistance: choice,
  readDistance: choice,
  offset: fc.nat(40),
  length,
  input: array,
});

/** For a step that uses persistent requests, how often they first run on other data. */
const earlierRuns = fc.oneof(
  { weight: 3, arbitrary: fc.constant(undefined) },
  { weight: 1, arbitrary: fc.nat(2) },
);

const withEarlierRuns = ([step, earlierRuns]) => ({ ...step, earlierRuns });

/** The call with which a program completes the requests that are due after a step. */
const COMPLETIONS = ["wait", "waitAll", "waitAny", "waitSome", "testAll", "testAny", "testSome"];

const STEP_COUNT = { minLength: 1, maxLength: 60, size: "max" };

/** The world ranks of each communicator, in its order. The first is the world, and the rest overlap. */
function communicatorsOf(ranks) {
  const world = Array.from({ length: ranks }, (_, rank) => rank);
  const subset = fc.shuffledSubarray(world, { minLength: 1 });
  return fc.array(subset, { minLength: 1, maxLength: 3 }).map((subsets) => [world, ...subsets]);
}

/** Programs for a world of this many ranks. fast-check shrinks one that fails to a few steps. */
export function programs(ranks) {
  const step = fc.oneof(
    { weight: 4, arbitrary: collective },
    { weight: 4, arbitrary: message },
    { weight: 2, arbitrary: neighbors },
    { weight: 1, arbitrary: epoch },
    { weight: 1, arbitrary: accessSteps(array, choice) },
    { weight: 2, arbitrary: sharingSteps({ array, choice, delay, length }) },
    { weight: 2, arbitrary: dataSteps({ choice, length, array, delay }) },
  );
  return fc.record({
    communicators: communicatorsOf(ranks),
    edges: fc.array(fc.array(choice, { maxLength: 4 }), { minLength: ranks, maxLength: ranks }),
    steps: fc.array(fc.tuple(step, earlierRuns).map(withEarlierRuns), STEP_COUNT),
    completion: fc.constantFrom(...COMPLETIONS),
  });
}

import { ACROSS_PROCESSES } from "../../support/cluster-world.js";
import { lossy } from "../../support/faults.js";
import { useWorld } from "../../support/worlds.js";

export const PROTOCOLS = ["auto", "rput", "rget", "rget-interrupt", "onload", "tupleq"];

/** Runs on the ranks, so like a test's body it can use only its argument. */
function toolsFor({ mpi, assert }) {
  const bytesOf = (array) => Buffer.from(array.buffer, array.byteOffset, array.byteLength);
  /** Bytes with no short period, so that a chunk in the wrong place shows. */
  const scribble = (array, seed) => {
    const bytes = bytesOf(array);
    for (let i = 0; i < bytes.length; i++) bytes[i] = Math.imul(i + seed + 1, 0x9e3779b1) >>> 24;
    return array;
  };
  const pattern = (length, seed = 0, Type = Uint8Array) => scribble(new Type(length), seed);
  return {
    scribble,
    pattern,
    /** `place` is "ordinary" or "alloc". */
    arrayIn: (place, length, Type = Uint8Array) =>
      place === "alloc" ? mpi.alloc(Type, length) : new Type(length),
    assertPattern(array, length, seed = 0) {
      assert.equal(array.length, length);
      const expected = pattern(array.byteLength, seed);
      assert.ok(bytesOf(array).equals(expected), `wrong bytes in ${length} elements, seed ${seed}`);
    },
    errorOf(action) {
      try {
        action();
      } catch ({ code, rank, message }) {
        return { code, rank, message };
      }
      return assert.fail(`nothing was thrown by ${action}`);
    },
  };
}

/** `useWorld`, with the tools above added to each body's argument. */
export function useTooledWorld(options) {
  const world = useWorld(options);
  return {
    ...world,
    title: JSON.stringify(options),
    run: (body, ...rest) =>
      world.run(`(given) => (${body})({ ...given, ...(${toolsFor})(given) })`, ...rest),
  };
}

/** The same warm world, with these options for every job. */
export function withOptions(world, options) {
  return {
    ...world,
    ...options,
    title: `${world.title} ${JSON.stringify(options)}`,
    run: (body, data, more) => world.run(body, data, { ...options, ...more }),
  };
}

/** Every point-to-point test runs on each of these. The tests use ranks 0, 1 and 2. */
export function useWorlds() {
  const apart = useTooledWorld({ ranks: 3, nodes: 3 });
  if (ACROSS_PROCESSES) return [apart];
  return [
    useTooledWorld({ ranks: 3, nodes: 1 }),
    ...PROTOCOLS.flatMap((protocol, seed) => [
      withOptions(apart, { protocol }),
      withOptions(apart, { protocol, faults: lossy(seed + 1) }),
    ]),
  ];
}

/** For `sampled`: the world of one node, and these protocols on a fabric with no faults. */
export function oneNodeAnd(...protocols) {
  return (world) => !world.faults && (world.nodes === 1 || protocols.includes(world.protocol));
}

/** For `sampled`: every world with no faults, and the default protocol under faults. */
export const everyProtocol = (world) => !world.faults || world.protocol === "auto";

/** For tests of load: two ranks, within a node and between nodes. */
export function usePairs() {
  return (ACROSS_PROCESSES ? [2] : [1, 2]).map((nodes) => useTooledWorld({ ranks: 2, nodes }));
}

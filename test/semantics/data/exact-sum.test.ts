import fc from "fast-check";
import { expect, test } from "vitest";
import { rowsAt, sampled, SLOW } from "../../support/tiers.js";
import { useLayouts } from "./layouts.js";

const layouts = useLayouts();
const [[, world]] = layouts;
const { MAX_VALUE, MIN_VALUE } = Number;

/** A finite number as a multiple of the least subnormal. */
function unitsOf(x) {
  const [bits] = new BigUint64Array(Float64Array.of(Math.abs(x)).buffer);
  const [exponent, fraction] = [bits >> 52n, BigInt.asUintN(52, bits)];
  const units = exponent === 0n ? fraction : (fraction + 2n ** 52n) << (exponent - 1n);
  return x < 0 ? -units : units;
}

/** Rounds to nearest, with ties to even, by writing the bits of the result. */
function numberOf(units) {
  if (units < 0n) return -numberOf(-units);
  const dropped = BigInt(Math.max(0, units.toString(2).length - 53));
  const kept = units >> dropped;
  const excess = 2n * (units - (kept << dropped)) - 2n ** dropped;
  const bits = (dropped << 52n) + kept + (excess > 0n ? 1n : excess === 0n ? kept & 1n : 0n);
  return bits >= 0x7ffn << 52n ? Infinity : new Float64Array(BigUint64Array.of(bits).buffer)[0];
}

function oracle(terms) {
  const special = terms.filter((x) => !Number.isFinite(x));
  if (special.length > 0) return special.reduce((a, b) => a + b);
  if (terms.length > 0 && terms.every((x) => Object.is(x, -0))) return -0;
  return numberOf(terms.reduce((sum, x) => sum + unitsOf(x), 0n));
}

const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
const listOf = (term) => fc.array(term, { maxLength: 12 });
const near = (exponent, spread) =>
  fc
    .tuple(fc.constantFrom(1, -1, 3, 2 ** 53 - 1, -(2 ** 53) + 1), fc.nat(spread))
    .map(([factor, below]) => factor * 2 ** (exponent - below));
const cancelling = fc
  .tuple(listOf(finite), listOf(finite))
  .map(([some, rest]) => [...some, ...rest, ...some.map((x) => -x)]);
const lists = fc.oneof(
  listOf(finite),
  cancelling,
  // Terms of few bits and like size make ties, and carries that run through many digits.
  fc.integer({ min: -960, max: 971 }).chain((exponent) => listOf(near(exponent, 110))),
  listOf(near(-1060, 14)),
  listOf(near(971, 3)),
  listOf(fc.constantFrom(0, -0, -0, -0, MIN_VALUE, -MIN_VALUE)),
  listOf(fc.oneof(finite, finite, fc.constantFrom(Infinity, -Infinity, NaN))),
);

const EDGES = [
  [[], 0],
  [[-0, -0], -0],
  [[-0, 0], 0],
  [[1, -1, -0], 0],
  [[1e308, 1e308, -1e308], 1e308],
  [[MAX_VALUE, 2 ** 970], Infinity],
  [[-MAX_VALUE, -(2 ** 970), MIN_VALUE], -MAX_VALUE],
  [[2 ** 53, 1], 2 ** 53],
  [[2 ** 53, 1, MIN_VALUE], 2 ** 53 + 2],
  [[2 ** 53, 3], 2 ** 53 + 4],
  [[2 ** -1022, -MIN_VALUE], 2 ** -1022 - MIN_VALUE],
  [[Infinity, -Infinity], NaN],
  [[Infinity, -MAX_VALUE, -MAX_VALUE], Infinity],
];

/** Sums each list three times, dealt out in different ways and with each form of the call. */
function sumEach({ mpi, data: lists }) {
  return lists.map((terms, i) => {
    const options = { offload: ["auto", "nic", "host"][i % 3] };
    const { start, end } = mpi.range(terms.length);
    const dealt = terms.filter((_, k) => k % mpi.size === mpi.rank).reverse();
    const all = new Float64Array(mpi.rank === i % mpi.size ? terms.length : 0);
    const persistent = mpi.exactSumInit(all, options);
    if (all.length > 0) all.set(terms);
    const requests = [mpi.iexactSum(dealt, options), persistent.start()];
    return [mpi.exactSum(Float64Array.from(terms.slice(start, end))), ...mpi.waitAll(requests)];
  });
}

test("the oracle gives the sums that IEEE 754 defines", () => {
  for (const [terms, sum] of EDGES) expect(oracle(terms)).toBe(sum);
  const isAddition = ([a, b]) => Object.is(oracle([a, b]), a + b);
  fc.assert(
    fc.property(
      lists.filter(({ length }) => length > 1),
      isAddition,
    ),
    { seed: 1 },
  );
});

sampled(test).each(layouts, rowsAt(0))(
  "sums are correctly rounded on %s",
  async (_, world, options) => {
    const cases = [
      ...EDGES.map(([terms]) => terms),
      ...fc.sample(lists, { seed: world.ranks, numRuns: world.ranks === 1 ? 5000 : 100 }),
    ];
    for (const sums of await world.run(sumEach, cases, options))
      cases.forEach((terms, i) => {
        const sum = oracle(terms);
        if (!sums[i].every((x) => Object.is(x, sum)))
          expect.fail(`${terms}: ${sums[i]}, not ${sum}`);
      });
  },
);

test("long arrays of every kind are summed exactly", SLOW, async () => {
  const length = 50_001;
  // Each of these fills its bin many times.
  const fills = [
    (2 ** 53 - 1) * 2 ** -19,
    -(2 ** 53 - 1) * 2 ** -19,
    MAX_VALUE / 2 ** 20,
    0.1,
    2 ** -1022 - MIN_VALUE,
  ];
  const [sums] = await world.run(
    ({ mpi, data: { length, fills } }) => [
      ...fills.map((x) => mpi.exactSum(new Float64Array(length).fill(x))),
      mpi.exactSum(
        mpi
          .alloc(Float64Array, length + 1)
          .map((_, i) => i)
          .subarray(1),
      ),
      mpi.exactSum(mpi.alloc(Float64Array, length).fill(0.3, 7)),
      mpi.exactSum(Uint16Array.from({ length }, (_, i) => i + 1)),
      mpi.exactSum(new Float32Array(length).fill(0.1)),
      mpi.exactSum(mpi.indexed(Float64Array.of(1, 2, 4), [0, 2])),
      mpi.exactSum([1e100, 1, -1e100][mpi.rank]),
    ],
    { length, fills },
  );
  const times = (x, count = length) => numberOf(unitsOf(x) * BigInt(3 * count));
  const triangle = (3 * length * (length + 1)) / 2;
  expect(sums).toEqual([
    ...fills.map((x) => times(x)),
    ...[triangle, times(0.3, length - 7), triangle, times(Math.fround(0.1)), 15, 1],
  ]);
});

test("any terms give the same sum in an array that is long enough for the bins", async () => {
  const cases = [
    ...EDGES.map(([terms]) => terms).slice(1),
    ...fc.sample(lists, { seed: 2, numRuns: 200 }),
  ].filter(({ length }) => length > 0);
  const [sums] = await world.run(({ mpi, data: cases }) => {
    // Negative zero is the one term that changes no sum.
    const padded = new Float64Array(2100);
    return cases.map((terms) => {
      padded.fill(-0).set(mpi.rank === 0 ? terms : [], 2042);
      return mpi.exactSum(padded);
    });
  }, cases);
  expect(sums).toEqual(cases.map(oracle));
});

test("bad arguments are refused, and an allreduce does not match", SLOW, async () => {
  await world.run(({ mpi, assert }) => {
    for (const terms of [1n, new BigInt64Array(1), "1", [1, "2"], undefined, { x: 1 }])
      assert.throws(
        () => mpi.iexactSum(terms),
        /iexactSum on rank \d: the data is .* must be a number/,
      );
    assert.throws(() => mpi.exactSum(1, { into: new Float64Array(1) }), /no option "into"/);
    assert.throws(() => mpi.exactSum(1, { algorithm: "none" }), /exactSum .* must be one of/);
    assert.equal(mpi.exactSum(1, { algorithm: "host-ring" }), 3);
  });
  const job = world.run(({ mpi }) =>
    mpi.rank ? mpi.exactSum(1) : mpi.allreduce(new Float64Array(72)),
  );
  await expect(job).rejects.toThrow(/ranks disagree.*exactSum\(\)/);
});

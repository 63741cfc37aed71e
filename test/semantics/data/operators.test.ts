import { expect, test } from "vitest";
import { Collective } from "../../../src/collectives/collective.js";
import { ALGORITHMS } from "../../../src/collectives/registry.js";
import { rowsAt, sampled, SLOW } from "../../support/tiers.js";
import { firstIfAcrossProcesses, useLayouts } from "./layouts.js";

const layouts = useLayouts();
const [[, world]] = layouts;
const NAMES = ["reduce", "allreduce", "scan", "exscan", "reduceScatter"];

/** Runs each call with an operator of each width, and with minloc and maxloc, beside a plain fold. */
function everyReduction({ mpi, assert, data: { calls, operands, widths } }) {
  const { rank, size, worldRanks } = mpi;
  const hash = (r, i) => Math.imul(r * 7919 + i + 1, 0x9e3779b1) >>> 12;
  const counts = worldRanks.map((r) => (r === 0 ? operands - (size - 1) : 1));
  const first = rank === 0 ? 0 : counts[0] + rank - 1;
  // Each element is combined in a way that depends on its place in the operand.
  const wide = (a, b, out) => {
    for (let i = 0; i < out.length; i++) out[i] = i === 0 ? a[0] ^ b[0] : a[i] + b[i];
  };
  const check = (inputOf, op, fold, slice, unit) => {
    const prefixes = [inputOf(0)];
    for (let r = 1; r < size; r++) prefixes.push(fold(prefixes[r - 1], inputOf(r)));
    const total = prefixes.at(-1);
    const input = inputOf(rank);
    for (const [name, given] of calls) {
      const [expected, ...args] = {
        reduce: [rank === 0 ? total : undefined, 0, given],
        allreduce: [total, given],
        scan: [prefixes[rank], given],
        exscan: [prefixes[rank - 1], given],
        reduceScatter: [
          slice(total, first * unit, (first + counts[rank]) * unit),
          { ...given, counts: counts.map((count) => count * unit) },
        ],
      }[name];
      assert.deepEqual(mpi[name](input, op, ...args), expected, `${name} ${given.algorithm}`);
      if (given.offload) assert.deepEqual(mpi[`i${name}`](input, op, ...args).wait(), expected);
    }
  };
  for (const width of widths) {
    check(
      (r) => new Int32Array(operands * width).map((_, i) => hash(r, i)),
      mpi.createOp(wide, { width, commutative: true }),
      (a, b) => a.map((x, i) => (i % width === 0 ? x ^ b[i] : x + b[i])),
      (array, start, end) => array.slice(start, end),
      width,
    );
  }
  for (const [op, Values, Indices, isBetter] of [
    ["minloc", Float32Array, BigInt64Array, (a, b) => a < b],
    ["maxloc", BigUint64Array, Int16Array, (a, b) => a > b],
  ]) {
    const arrayOf = (Type, at) =>
      Type.from({ length: operands }, (_, i) =>
        (Type.name.startsWith("Big") ? BigInt : Number)(at(i)),
      );
    const valueOf = (r, i) =>
      Values === Float32Array ? hash(r, i) % 3 : 2n ** 63n + BigInt(hash(r, i) % 3);
    check(
      (r) => ({ value: arrayOf(Values, (i) => valueOf(r, i)), index: arrayOf(Indices, () => -r) }),
      op,
      // A later rank has a lower index, and so wins a tie.
      (a, b) => {
        const pick = (key) =>
          a[key].map((x, i) => (isBetter(a.value[i], b.value[i]) ? x : b[key][i]));
        return { value: pick("value"), index: pick("index") };
      },
      ({ value, index }, start, end) => ({
        value: value.slice(start, end),
        index: index.slice(start, end),
      }),
      1,
    );
  }
}

sampled(test).each(layouts, rowsAt(0))("operands stay whole on %s", async (_, world, options) => {
  const calls = NAMES.flatMap((name) => ["nic", "host"].map((offload) => [name, { offload }]));
  calls.push(["allreduce", { algorithm: "host-ring" }]);
  await world.run(everyReduction, { calls, operands: 11, widths: [1, 3] }, options);
});

test.for(firstIfAcrossProcesses([layouts[0], layouts[3]]))(
  "no algorithm cuts an operand on %s",
  SLOW,
  async ([, world]) => {
    const calls = ALGORITHMS.filter(({ name }) => name !== "shared" || world.nodes === 1)
      .map(({ collective, name }) => [Collective[collective], { algorithm: name }])
      .filter(([name]) => NAMES.includes(name));
    await world.run(everyReduction, { calls, operands: 50_003, widths: [3] });
    await world.run(everyReduction, { calls, operands: 37, widths: [1023, 1024] });
  },
);

test("a wide operator combines in rank order, in place, and on the agents", SLOW, async () => {
  await world.run(({ mpi, assert }) => {
    const compose = mpi.createOp((a, b, out) => out.set([a[0] * b[0], a[1] * b[0] + b[1]]), {
      width: 2,
    });
    const maps = Float64Array.of(10, mpi.rank + 1);
    mpi.allreduce(maps, compose, { into: maps, offload: "nic" });
    assert.deepEqual([...maps], [1000, 123]);
    assert.equal(mpi.stats().host.reductions, 0);
    // On three nodes, the extra one of recursive doubling combines nothing.
    assert.ok(mpi.allreduce(mpi.stats().nic.reductions) > 0);
  });
});

test("minloc of arrays fills into, lets NaN win, and can be persistent", SLOW, async () => {
  await world.run(({ mpi, assert }) => {
    const pairs = { value: new Float64Array(2), index: new Int32Array(2).fill(mpi.rank) };
    const into = { index: new Int32Array(2), value: new Float64Array(2) };
    const request = mpi.allreduceInit(pairs, "minloc", { into });
    assert.equal(request.start().wait().value, into.value);
    pairs.value.set([-mpi.rank, mpi.rank === 1 ? NaN : 0]);
    request.start().wait();
    assert.deepEqual([...into.value, ...into.index], [-2, NaN, 2, 1]);
  });
});

test("bad widths and data are refused", SLOW, async () => {
  await world.run(({ mpi, assert }) => {
    const fn = (a, _, out) => out.set(a);
    for (const width of [0, -1, 1.5, "2", null, 1025])
      assert.throws(() => mpi.createOp(fn, { width }), /width is .* from 1 to 1024/);
    const op = mpi.createOp(fn, { width: 2 });
    const six = new Float64Array(6);
    for (const data of [1, [1, 2], six.subarray(1)])
      assert.throws(() => mpi.allreduce(data, op), /multiple of the operator's width, 2/);
    assert.throws(() => mpi.reduceScatter(six, op, { counts: [2, 3, 1] }), /rank 1's block is 3/);
    assert.throws(() => mpi.allreduce({ value: six, index: 0 }, "minloc"), /field "index"/);
    assert.throws(() => mpi.scan({ value: six, index: six, id: six }, "minloc"), /field "id"/);
    assert.throws(() => mpi.scan({ value: six, index: six.subarray(1) }, "maxloc"), /equal length/);
    const huge = new BigInt64Array(6).fill(2n ** 53n);
    assert.throws(() => mpi.scan({ value: six, index: huge }, "maxloc"), /index\[0\]/);
    const four = six.subarray(2);
    assert.throws(() => mpi.reduceScatter({ value: four, index: four }, "minloc"), /length is 4/);
  });
});

test.for(
  firstIfAcrossProcesses([
    ["mpi.allreduce(x, (a, b) => { a + b; })", /returned undefined .* must return a number/],
    [
      "mpi.iallreduce(x, mpi.createOp((a, b) => [a, b])).wait()",
      /returned .* must return a number/,
    ],
    ["mpi.scan(new BigInt64Array(2), () => true)", /returned true .* must return a bigint/],
    [
      "mpi.allreduce(x, mpi.createOp((a, b) => [...a], { width: 2 }))",
      /must fill its third argument/,
    ],
    [
      "mpi.createOp((a) => a, { width: mpi.rank ? 2 : undefined })",
      /rank 0 gave no width, but .* width: 2/,
    ],
    [
      "mpi.allreduce({ value: mpi.rank ? x : new Float32Array(2), index: x }, 'minloc')",
      /disagree on the element type.*\{ value: Float32Array\(2\), index: Float64Array\(2\) \}/,
    ],
  ]),
)("%s fails the job", SLOW, async ([call, message]) => {
  const job = world.run(
    ({ mpi, data }) => new Function("mpi", "x", data)(mpi, new Float64Array(2)),
    call,
  );
  await expect(job).rejects.toThrow(message);
});

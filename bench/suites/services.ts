/** Compares a service with a piscina pool that has as many threads and runs the same functions. */
import { setTimeout as delay } from "node:timers/promises";
import type { Service } from "nicmpi";
import { ABSENT, ratioText, timingText } from "../markdown.js";
import { ratioOf, type Side } from "../measure.js";
import type { Case, Section, Suite } from "../suite.js";
import type * as tasks from "../programs/tasks.js";
import type { TaskRunners } from "../peers/task-runners.js";
import { type Effort, MINIMAL_EFFORT, STANDARD_EFFORT } from "../warm-up.js";

const RANKS = 4;
const FIVE_SAMPLES: Effort = { ...MINIMAL_EFFORT, samples: 5 };
const MAX_STALL_MS = 20;
/** The growth of resident memory that counts as none, as the threads' heaps settle. */
const MAX_GROWTH_MB = 16;

const inMs = (us: number): number => us / 1e3;

function expectEqual(actual: unknown, expected: unknown): void {
  if (actual !== expected) throw new Error(`got ${String(actual)}, not ${String(expected)}`);
}

/** A side whose sample is one run of `work`. */
function whole(work: () => Promise<void>): Side {
  const sample = async (): Promise<number> => {
    const start = performance.now();
    await work();
    return (performance.now() - start) / 1e3;
  };
  return { kind: "whole", sample };
}

/** A side whose sample is a loop of `operation`, each awaited before the next. */
function looped(operation: () => Promise<unknown>): Side {
  return {
    kind: "javascript",
    async sample({ warmUp, iterations }) {
      for (let i = 0; i < warmUp; i++) await operation();
      const start = performance.now();
      for (let i = 0; i < iterations; i++) await operation();
      return (performance.now() - start) / 1e3 / iterations;
    },
  };
}

interface Comparison {
  name: string;
  label: string;
  ranks?: number;
  effort: Effort;
  timesFaster: number;
  sides(runners: TaskRunners): { nicmpi: Side; piscina: Side };
}

function comparison({
  name,
  label,
  ranks = RANKS,
  effort,
  timesFaster,
  ...rest
}: Comparison): Case {
  return {
    name,
    effort,
    sides: async (testbed) => rest.sides(await testbed.taskRunners(ranks)),
    row: ({ nicmpi, piscina }) => [
      label,
      timingText(nicmpi, inMs),
      timingText(piscina, inMs),
      ratioText(ratioOf(piscina, nicmpi)),
    ],
    targets: ({ nicmpi, piscina }) => [
      {
        name: `${label}: times faster than piscina`,
        figure: ratioOf(piscina, nicmpi),
        atLeast: timesFaster,
      },
    ],
  };
}

type Tasks = typeof tasks;

/** `isRight` checks the result of the item at `index`. */
function mapSides<Name extends Exclude<keyof Tasks, "empty">>(
  name: Name,
  items: Parameters<Tasks[Name]>[0][],
  isRight: (result: ReturnType<Tasks[Name]>, index: number) => boolean,
): Comparison["sides"] {
  const check = (result: unknown, index: number): void => {
    if (!isRight(result as ReturnType<Tasks[Name]>, index))
      throw new Error(`result ${index} of ${name} is wrong`);
  };
  return ({ service, pool }) => ({
    nicmpi: whole(async () => {
      let i = 0;
      for await (const result of (service as Service).map(name, items)) check(result, i++);
      expectEqual(i, items.length);
    }),
    piscina: whole(async () => {
      const results = await Promise.all(items.map((item) => pool.run(item, { name })));
      results.forEach(check);
    }),
  });
}

function speedSection(isQuick: boolean): Section {
  const tiny = Array.from({ length: isQuick ? 2000 : 20_000 }, (_, i) => i);
  // 37 and 50 have no common factor, so every 50 items hold each of the lengths once, shuffled.
  const uneven = Array.from({ length: isQuick ? 8 : 100 }, (_, i) => 1 + ((37 * i) % 50));
  const megabytes = isQuick ? 4 : 100;
  const inAndOut = (ranks: number): Comparison => ({
    name: `service in-and-out ${ranks}-ranks`,
    label: `${megabytes} MB in and out, ${ranks === 1 ? "1 rank" : `each of ${ranks} ranks`}`,
    ranks,
    effort: FIVE_SAMPLES,
    timesFaster: 1,
    sides({ service, pool }) {
      const array = new Float64Array((megabytes * 1e6) / 8).fill(1);
      const check = (results: Float64Array[]): void =>
        results.forEach((result) => expectEqual(result.at(-1), 2));
      const task = (): Promise<Float64Array> => pool.run(array, { name: "touch" });
      return {
        nicmpi: whole(async () => check(await service.call("touch", [array]))),
        piscina: whole(async () => check(await Promise.all(Array.from({ length: ranks }, task)))),
      };
    },
  });
  const tinyMap = (kind: string, sides: Comparison["sides"]): Comparison => ({
    name: `service map tiny ${kind}`,
    label: `A map of ${tiny.length.toLocaleString("en-US")} tiny tasks on ${kind}`,
    effort: STANDARD_EFFORT,
    timesFaster: 10,
    sides,
  });
  const strings = tiny.map((n) => `item ${n}`);
  const objects = tiny.map((n) => ({ id: strings[n], n }));
  const pairs = tiny.map((n) => [n, 0.5]);
  const comparisons: Comparison[] = [
    tinyMap(
      "numbers",
      mapSides("square", tiny, (square, i) => square === i * i),
    ),
    tinyMap(
      "strings",
      mapSides("shout", strings, (text, i) => text === `${strings[i]}!`),
    ),
    tinyMap(
      "objects",
      mapSides("squareField", objects, ({ square }, i) => square === i * i),
    ),
    tinyMap(
      "arrays",
      mapSides("sumAndProduct", pairs, ([sum], i) => sum === i + 0.5),
    ),
    {
      name: "service map uneven",
      label: `A map of ${uneven.length} tasks of 1 to 50 ms`,
      effort: FIVE_SAMPLES,
      timesFaster: 1,
      sides: mapSides("spin", uneven, (ms, i) => ms === uneven[i]),
    },
    {
      name: "service empty call",
      label: `An empty call, or ${RANKS} empty tasks`,
      effort: STANDARD_EFFORT,
      timesFaster: 1,
      sides({ service, pool }) {
        const task = (): Promise<unknown> => pool.run(undefined, { name: "empty" });
        return {
          nicmpi: looped(() => service.call("empty")),
          piscina: looped(() => Promise.all(Array.from({ length: RANKS }, task))),
        };
      },
    },
    inAndOut(RANKS),
    inAndOut(1),
  ];
  return {
    title: "Services beside piscina",
    note:
      `Both are warm, and have ${RANKS} threads unless the row says otherwise. ` +
      "piscina has its default settings, and is given all of a map's tasks at once.",
    columns: ["Work", "nicmpi, ms", "piscina, ms", "Times faster"],
    cases: comparisons.map(comparison),
  };
}

/** Returns the longest time, in seconds, between two ticks of a 1 ms timer while `work` runs. */
async function longestStall(work: () => Promise<unknown>): Promise<number> {
  let last = performance.now();
  let longest = 0;
  const timer = setInterval(() => {
    longest = Math.max(longest, performance.now() - last);
    last = performance.now();
  }, 1);
  await work();
  await delay(2);
  clearInterval(timer);
  return longest / 1e3;
}

function stallCase(how: "transfer" | "SharedArrayBuffer", megabytes: number): Case {
  const newArray = (): Float64Array => {
    const Memory = how === "transfer" ? ArrayBuffer : SharedArrayBuffer;
    return new Float64Array(new Memory(megabytes * 1e6)).fill(1);
  };
  const sideOf = (send: (array: Float64Array, moved: object[]) => Promise<unknown>): Side => ({
    kind: "whole",
    sample() {
      const array = newArray();
      return longestStall(() => send(array, how === "transfer" ? [array.buffer] : []));
    },
  });
  return {
    name: `service stall ${how}`,
    effort: FIVE_SAMPLES,
    async sides(testbed) {
      const { service, pool } = await testbed.taskRunners(1);
      return {
        nicmpi: sideOf((array, transfer) => service.call("touch", [array], { transfer })),
        // piscina's types take the transfer list of `postMessage` from an overload that has none.
        piscina: sideOf((array, moved) =>
          pool.run(array, { name: "touch", transferList: moved as never }),
        ),
      };
    },
    row: ({ nicmpi, piscina }) => [how, timingText(nicmpi, inMs), timingText(piscina, inMs)],
    targets: ({ nicmpi }) => [
      {
        name: `${megabytes} MB in and out with ${how}: the longest stall of any sample, ms`,
        figure: nicmpi && inMs(Math.max(...nicmpi.samples)),
        atMost: MAX_STALL_MS,
      },
    ],
  };
}

function stallSection(isQuick: boolean): Section {
  const megabytes = isQuick ? 4 : 100;
  return {
    title: "Stalls of the caller's event loop",
    note:
      `The longest gap between ticks of a 1 ms timer, while ${megabytes} MB go to one thread and ` +
      "come back. On both sides, the function returns its array without moving it.",
    columns: ["Sent with", "nicmpi, ms", "piscina, ms"],
    cases: [stallCase("transfer", megabytes), stallCase("SharedArrayBuffer", megabytes)],
  };
}

/** Returns how many megabytes resident memory rises above its level a fifth of the way through. */
async function growthOfMap({ service }: TaskRunners, count: number): Promise<number> {
  function* items(): Generator<number> {
    for (let i = 0; i < count; i++) yield i;
  }
  const levels: number[] = [];
  let done = 0;
  for await (const square of service.map("square", items())) {
    expectEqual(square, done * done);
    if (++done % (count / 20) === 0 && done >= count / 5) levels.push(process.memoryUsage.rss());
  }
  return (Math.max(...levels) - levels[0]) / 1e6;
}

function memorySection(isQuick: boolean): Section {
  const count = isQuick ? 20_000 : 1_000_000;
  const label = `A map of ${count.toLocaleString("en-US")} items`;
  return {
    title: "The memory of a long map",
    note: "How far the process's resident memory rises after the first fifth of the items.",
    columns: ["Work", "Largest rise, MB"],
    cases: [
      {
        name: "service map memory",
        effort: MINIMAL_EFFORT,
        async sides(testbed) {
          const runners = await testbed.taskRunners(RANKS);
          // The threads' heaps grow to their working size in the first map.
          await growthOfMap(runners, count);
          // A sample is reported in millionths of what it returns, which here makes megabytes.
          const sample = async (): Promise<number> => (await growthOfMap(runners, count)) / 1e6;
          return { nicmpi: { kind: "whole", sample } };
        },
        row: ({ nicmpi }) => [label, nicmpi?.samples.at(-1)?.toFixed(1) ?? ABSENT],
        targets: ({ nicmpi }) => [
          {
            name: `${label}: rise in memory, MB`,
            figure: nicmpi?.samples.at(-1),
            atMost: MAX_GROWTH_MB,
          },
        ],
      },
    ],
  };
}

export const services: Suite = {
  name: "services",
  summary: "Calls, maps and large arguments, beside piscina",
  sections: (isQuick) => [speedSection(isQuick), stallSection(isQuick), memorySection(isQuick)],
};

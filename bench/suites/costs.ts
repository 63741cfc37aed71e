/** What conveniences cost: each case sets one beside the plainer way to do the same work. */
import { spawn } from "node:child_process";
import { usableCores } from "../../src/launch/pool/cores.js";
import { type Command, commandSide, nicmpiCommand } from "../command.js";
import { programFile } from "../files.js";
import { ratioText, timingText } from "../markdown.js";
import { ratioOf, type Side, TIMEOUT_SECONDS } from "../measure.js";
import type { LoopName, ValueName } from "../programs/costs.js";
import type { Case, Section, Suite } from "../suite.js";
import type { Testbed } from "../testbed.js";
import { MINIMAL_EFFORT } from "../warm-up.js";

const VALUES: readonly ValueName[] = ["string", "boolean", "object"];
/** The elements of a face, the length of its blocks, and how many times it is swapped. */
const FACES = [
  [32, 1, 10_000],
  [1024, 16, 3000],
  [65_536, 1, 30],
] as const;
const GROWTH = 4;
const BUSY_PROCESSES = 2;
const BUSY_RANKS = 16;

type Pair = [measured: Side, reference: Side | undefined];

function printing(command: Command): Side {
  return commandSide(command, Number);
}

function loop(ranks: number, name: LoopName, ...args: (string | number)[]): Side {
  return printing(nicmpiCommand(ranks, programFile("costs.ts"), name, ...args.map(String)));
}

/** Runs each of a side's samples while other processes keep the cores busy. */
function besideBusyProcesses({ kind, sample }: Side): Side {
  // The processes end by themselves if the benchmark is killed.
  const spin = `while (process.ppid === ${process.pid} && process.uptime() < ${TIMEOUT_SECONDS});`;
  return {
    kind,
    async sample(counts) {
      const busy = Array.from({ length: BUSY_PROCESSES }, () =>
        spawn(process.execPath, ["-e", spin], { stdio: "ignore" }),
      );
      try {
        return await sample(counts);
      } finally {
        for (const child of busy) child.kill();
      }
    },
  };
}

/** A case whose target is on its first side's time over its second's. */
function ratioCase(
  name: string,
  over: string,
  atMost: number,
  pair: (testbed: Testbed) => Pair,
): Case {
  return {
    name: `costs ${name}`,
    effort: MINIMAL_EFFORT,
    sides(testbed) {
      const [measured, reference] = pair(testbed);
      return { measured, reference };
    },
    row: ({ measured, reference }) => [
      name,
      timingText(measured),
      timingText(reference),
      ratioText(ratioOf(measured, reference)),
    ],
    targets: ({ measured, reference }) => [
      { name: `${name}, over ${over}`, figure: ratioOf(measured, reference), atMost },
    ],
  };
}

function sections(isQuick: boolean): Section[] {
  const scaled = (count: number): number => (isQuick ? Math.ceil(count / 100) : count);
  const values = VALUES.map((value) =>
    ratioCase(`${value} round-trip`, "mpi4py", 2, ({ mpi4py }) => {
      const args = [String(scaled(20_000)), value];
      const twin = mpi4py && printing([...mpi4py.command("costs", 2), "value", ...args]);
      return [loop(2, "value", ...args), twin];
    }),
  );
  const faces = ["ordinary", "alloc"].flatMap((arrays) =>
    FACES.map(([elements, block, swaps]) =>
      ratioCase(`face of ${elements} in blocks of ${block} ${arrays}`, "packing by hand", 1, () => {
        const side = (how: string): Side =>
          loop(2, "face", scaled(swaps), how, arrays, elements, block);
        return [side("view"), side("hand")];
      }),
    ),
  );
  const indexed = ratioCase(`indexed view of ${scaled(1e6)}`, "a gather loop", 3, () => [
    loop(1, "indexed", 2, "view", scaled(1e6)),
    loop(1, "indexed", 2, "hand", scaled(1e6)),
  ]);
  const halos = [1000, 100_000].map((count) =>
    ratioCase(`persistent halo ${count}-times`, "isend and irecv", 1, () => [
      loop(2, "halo", scaled(count), "persistent"),
      loop(2, "halo", scaled(count), "plain"),
    ]),
  );
  const exactSum = ratioCase(`exactSum of ${scaled(1e6)}`, "a plain loop", 5, () => [
    loop(1, "sum", 3, "exact", scaled(1e6)),
    loop(1, "sum", 3, "plain", scaled(1e6)),
  ]);
  const few = scaled(500);
  const growth = (["waitAny", "release", "alloc"] as const).map((name) =>
    ratioCase(`${name} of ${GROWTH * few}`, `${few}`, 2 * GROWTH, () => [
      loop(1, name, 1, GROWTH * few),
      loop(1, name, 1, few),
    ]),
  );
  const ranks = 2 * usableCores();
  const polling = ratioCase(`polling ${ranks}-ranks`, "blocking calls", 2, () => [
    loop(ranks, "consensus", scaled(50), "polling"),
    loop(ranks, "consensus", scaled(50), "blocking"),
  ]);
  const busy = ratioCase(`busy allreduce ${BUSY_RANKS}-ranks`, "a sleeping barrier", 3, () => {
    const args = [BUSY_RANKS, scaled(50)].map(String);
    return [
      besideBusyProcesses(loop(BUSY_RANKS, "allreduce", scaled(50))),
      besideBusyProcesses(
        printing([process.execPath, programFile("sleeping-barrier.js"), ...args]),
      ),
    ];
  });
  return [
    {
      title: "Small values",
      note: "Microseconds per warm round trip on 2 ranks. mpi4py pickles the same value.",
      columns: ["Case", "nicmpi", "mpi4py", "Ratio"],
      cases: values,
    },
    {
      title: "Views",
      note:
        "Microseconds for 2 ranks to swap a face of float64s with `sendrecv`, and for one rank to " +
        "build and pack an indexed view. By hand, a face is packed into arrays that are reused.",
      columns: ["Case", "View", "By hand", "Ratio"],
      cases: [...faces, indexed],
    },
    {
      title: "Persistent requests",
      note: "Microseconds for 2 ranks to swap two halos of 128 bytes, after as many swaps untimed.",
      columns: ["Case", "`startAll`", "`isend` and `irecv`", "Ratio"],
      cases: halos,
    },
    {
      title: "Exact sums",
      note: "Microseconds for one rank to sum an ordinary Float64Array, in a fresh job.",
      columns: ["Case", "exactSum", "Plain loop", "Ratio"],
      cases: [exactSum],
    },
    {
      title: "Growth with the work",
      note:
        "Microseconds for N calls: `waitAny` on a list of N, `release` with N receives pending, and " +
        `\`alloc\` in a heap with N holes. A ratio of ${GROWTH} is linear, and ${GROWTH ** 2} is quadratic.`,
      columns: ["Case", "N", `N / ${GROWTH}`, "Ratio"],
      cases: growth,
    },
    {
      title: "More threads than cores",
      note:
        "Microseconds per round. A round of `issend`, `iprobe` and `ibarrier` that polls is set beside " +
        `one that blocks. With ${BUSY_PROCESSES} other processes busy, an allreduce is set beside a ` +
        "barrier that only sleeps, in `Atomics.wait`.",
      columns: ["Case", "Measured", "Reference", "Ratio"],
      cases: [polling, busy],
    },
  ];
}

export const costs: Suite = {
  name: "costs",
  summary: "Values, views, long lists and polling, each beside the plainer way",
  sections,
};

import { defineConfig } from "vitest/config";
import { LAUNCHER_NAMES, launcherOf, NEWER_LAUNCHER_NAMES } from "./test/support/launchers.js";
import { runtimeFile } from "./test/support/runtimes.ts";

/** The files whose tests are divided between two tiers, as test/support/tiers.ts describes. */
const TIERED = {
  include: ["test/{unit,semantics,papers,cli}/**/*.test.ts"],
  // A process for each file would cost more than most of these files' tests.
  isolate: false,
};

/** How long a test may take, by mode. Only a hang should reach these: no test asserts on speed. */
const TIMEOUT_MS = { test: 15_000, slow: 60_000, cluster: 60_000, other: 120_000 };

const POINT_TO_POINT = "point-to-point/{data,errors,matching,requests,views}";

/** The tests of MPI's semantics, which are run again with each node in a process of its own. */
const SEMANTICS = [
  POINT_TO_POINT,
  "collectives/{algorithms,communicators,grids,neighbors,semantics}",
  "one-sided/{errors,locks,windows}",
  "modules/{operators,packets}",
  "together",
];

/** These test what is built on the calls above, so each launcher runs them on one count only. */
const HIGHER_SEMANTICS = [
  "point-to-point/{persistent,request-lists}",
  "collectives/{exchange,free,graphs}",
  "data/{classes,exact-sum,operators,records}",
  "files/{lines,long-pieces}",
  "lifetimes/shared-arrays",
  "one-sided/layouts",
];

/** Which launcher starts how many processes, for which tests. */
const CLUSTERS = [
  ...LAUNCHER_NAMES.flatMap((launcher, i) =>
    [2, 3].map((n) => [launcher, n, SEMANTICS.concat(n === 2 + (i % 2) ? HIGHER_SEMANTICS : [])]),
  ),
  ...NEWER_LAUNCHER_NAMES.map((launcher) => [launcher, 2, [POINT_TO_POINT]]),
];

function clusterProject([launcher, processes, files]) {
  if (launcherOf(launcher) === undefined) {
    console.warn(`${launcher} is not installed: skipping its tests on ${processes} processes.`);
    return [];
  }
  return {
    name: `${launcher}, ${processes} processes`,
    include: files.map((file) => `test/semantics/${file}.test.ts`),
    env: { TEST_ACROSS_PROCESSES: JSON.stringify({ launcher, processes }) },
  };
}

/** The tests of Node's tools, which lean on Node's internals, run again on another Node. */
function toolsProject(name) {
  const TEST_NODE = runtimeFile(name, "bin/node");
  return TEST_NODE ? { name, include: ["test/cli/tools/*.test.ts"], env: { TEST_NODE } } : [];
}

function projectsOf(mode) {
  if (mode === "test") return [{ name: "local", ...TIERED, tagsFilter: ["not slow"] }];
  if (mode === "slow") {
    return [
      { name: "local", include: ["test/slow/*.test.ts"] },
      { name: "tagged", ...TIERED, tagsFilter: ["slow"] },
    ];
  }
  const local = { name: "local", include: [`test/slow/${mode}/*.test.ts`] };
  if (mode === "nodes") return [local, ...["node-20-old", "node-26"].flatMap(toolsProject)];
  return mode === "cluster" ? [local, ...CLUSTERS.flatMap(clusterProject)] : [local];
}

export default defineConfig(({ mode }) => {
  const timeout = TIMEOUT_MS[mode] ?? TIMEOUT_MS.other;
  // Vitest reads this file again for each project, in the mode "test", so a project cannot inherit
  // a setting that depends on the mode.
  const limits = { testTimeout: timeout, hookTimeout: timeout };
  return {
    test: {
      projects: projectsOf(mode).map((test) => ({ extends: true, test: { ...limits, ...test } })),
      tags: [{ name: "slow", description: "Runs in `npm run test:slow`, and not in `npm test`." }],
      setupFiles: ["test/support/setup.ts"],
      restoreMocks: true,
      // The built package runs as it would for a user, untransformed.
      server: { deps: { external: [/\/dist\//] } },
      // Many tests only wait. More at once would fill a small machine's memory.
      maxWorkers: 2,
    },
  };
});

import { defineConfig } from "vitest/config";
import { LAUNCHER_NAMES, launcherOf, NEWER_LAUNCHER_NAMES } from "./test/support/launchers.js";

/** By mode. Any other mode runs the folder of its name in test/slow/. */
const FILES = {
  test: "test/{unit,semantics,papers,cli}/**/*.test.ts",
  slow: "test/slow/*.test.ts",
};

/** The tests of MPI's semantics, which are run again with each node in a process of its own. */
const SEMANTICS = [
  "point-to-point/{data,errors,matching,requests,views}",
  "collectives/{communicators,grids,neighbors,semantics}",
  "one-sided/{errors,locks,windows}",
  "modules/{operators,packets}",
  "collectives/algorithms",
  "together",
];

/** By mode: which launcher starts how many processes, for which tests. */
const CLUSTERS = {
  test: [["Open MPI", 2, SEMANTICS.slice(0, 2)]],
  cluster: [
    ...LAUNCHER_NAMES.flatMap((launcher) => [2, 3].map((n) => [launcher, n, SEMANTICS])),
    ...NEWER_LAUNCHER_NAMES.map((launcher) => [launcher, 2, SEMANTICS.slice(0, 1)]),
  ],
};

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

export default defineConfig(({ mode }) => {
  const local = {
    name: "local",
    include: [FILES[mode] ?? `test/slow/${mode}/*.test.ts`],
  };
  const projects = [local, ...(CLUSTERS[mode] ?? []).flatMap(clusterProject)];
  return {
    test: {
      projects: projects.map((test) => ({ extends: true, test })),
      // The built package runs as it would for a user, untransformed.
      server: { deps: { external: [/\/dist\//] } },
      // Many tests only wait. More at once would fill a small machine's memory.
      maxWorkers: 2,
      // Only a hang should reach these: no test asserts on speed.
      testTimeout: 120_000,
      hookTimeout: 120_000,
    },
  };
});

import { afterAll } from "vitest";
import { createWorld } from "../../dist/index.js";
import { ACROSS_PROCESSES, useClusterWorld } from "./cluster-world.js";
import { jobTimeout } from "./time-limit.js";

const program = new URL("./rank-program.ts", import.meta.url);

/**
 * A warm world for a test file, started on first use. `run(body, data, options)` calls `body` on
 * every rank and resolves with the results. The body travels as source, so it can use only its
 * argument: the package's exports, `assert`, `codeOf`, `data` and `gates`.
 *
 * In the projects that run under an MPI launcher, a world of several nodes has a process for each.
 */
export function useWorld(worldOptions) {
  if (ACROSS_PROCESSES && worldOptions.nodes > 1) return useClusterWorld(program, worldOptions);
  let world;
  afterAll(async () => (await world)?.close());
  return {
    ...worldOptions,
    async run(body, data = undefined, options = {}) {
      world ??= createWorld(worldOptions);
      const gates = new SharedArrayBuffer(4096);
      return (await world).run(program, {
        timeout: jobTimeout(),
        ...options,
        data: { source: String(body), data, gates },
      });
    },
  };
}

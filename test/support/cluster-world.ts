import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { deserialize, serialize } from "node:v8";
import { afterAll, expect } from "vitest";
import { folderWith, ROOT, start } from "./command.js";
import { launcherOf } from "./launchers.js";
import { jobTimeout } from "./time-limit.js";

/** `{ launcher, processes }` in the projects that vitest.config.js runs under an MPI launcher. */
export const ACROSS_PROCESSES = JSON.parse(process.env.TEST_ACROSS_PROCESSES ?? "null");

export function startUnder(launcher, processes, args, options) {
  const [command, ...flags] = launcherOf(launcher);
  const placing = ["--bind-to", "none", "-n", String(processes)];
  return start(command, [...flags, ...placing, process.execPath, ...args], options);
}

async function startWorld(options) {
  const path = join(folderWith(), "socket");
  const sockets = [];
  const server = createServer((socket) => {
    if (sockets.push(socket) === options.nodes) server.emit("full");
  }).listen(path);
  const args = [join(ROOT, "test/support/world-server.js"), path, JSON.stringify(options)];
  const { launcher } = ACROSS_PROCESSES;
  const { ended } = startUnder(launcher, options.nodes, args, { hasTimeLimit: false });
  const death = ended.then(({ stderr }) => Promise.reject(new Error(`the world ended\n${stderr}`)));
  await Promise.race([once(server, "full"), death]);
  server.close();
  const readers = sockets.map((socket) => createInterface(socket)[Symbol.asyncIterator]());
  return {
    async run(...job) {
      for (const socket of sockets) socket.write(`${serialize(job).toString("base64")}\n`);
      const lines = await Promise.race([
        Promise.all(readers.map((reader) => reader.next())),
        death,
      ]);
      const { results, error } = deserialize(
        Buffer.from(lines[0].value ?? (await death), "base64"),
      );
      if (error) throw Object.assign(new Error(), error);
      return results;
    },
    async close() {
      for (const socket of sockets) socket.end();
      const { status, stderr } = await ended;
      expect(status, stderr).toBe(0);
    },
  };
}

/** `useWorld`, with the ranks dealt to the project's processes. */
export function useClusterWorld(program, worldOptions) {
  const options = {
    ...worldOptions,
    nodes: Math.min(ACROSS_PROCESSES.processes, worldOptions.ranks),
  };
  let world;
  afterAll(async () => (await world)?.close());
  return {
    ...options,
    async run(body, data = undefined, jobOptions = {}) {
      world ??= startWorld(options);
      const job = { ...jobOptions, data: { source: String(body), data, gates: folderWith() } };
      return (await world).run(program.href, { timeout: jobTimeout(), ...job });
    },
  };
}

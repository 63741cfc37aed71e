/**
 * Holds the nicmpi worlds that cases run on, and the peers (Open MPI, plain Node) that they are
 * compared with. Each starts when it is first needed, and sleeps when it is idle.
 */
import { createWorld, type JobOptions, run, type World } from "nicmpi";
import { programFile } from "./files.js";
import { TIMEOUT_SECONDS, type Side } from "./measure.js";
import type { Mpi4py } from "./peers/mpi4py.js";
import { NodePeers } from "./peers/node.js";
import { type OpenMpi, type Transport, OpenMpiJob } from "./peers/open-mpi.js";
import { startTaskRunners, type TaskRunners } from "./peers/task-runners.js";
import type { CallSpec } from "./programs/calls.js";

export interface Layout {
  ranks: number;
  nodes?: number;
}

interface Closable {
  close(): Promise<void>;
}

export class Testbed {
  /** The open world and peers, by kind. Only one of each kind is kept, to limit memory use. */
  private readonly held = new Map<string, { key: string; resource: Closable }>();

  constructor(
    readonly openMpi: OpenMpi | undefined,
    readonly mpi4py: Mpi4py | undefined,
  ) {}

  world({ ranks, nodes = 1 }: Layout): Promise<World> {
    const options = { ranks, nodes, timeout: TIMEOUT_SECONDS };
    return this.hold("world", options, () => createWorld(options));
  }

  /**
   * Makes a side that runs a file of programs/ for each sample. The program's default export gets
   * `spec` merged with the loop counts, and must return the sample on rank 0.
   */
  async program(name: string, layout: Layout, spec: object, options?: JobOptions): Promise<Side> {
    const world = await this.world(layout);
    const path = programFile(name);
    return {
      kind: "javascript",
      sample: async (counts) =>
        (await world.run<number>(path, { ...options, data: { ...spec, ...counts } }))[0],
    };
  }

  calls(layout: Layout, spec: CallSpec, options?: JobOptions): Promise<Side> {
    return this.program("calls.ts", layout, spec, options);
  }

  /** Like `calls`, but each sample starts a job of its own, which no earlier one has warmed up. */
  freshCalls(ranks: number, spec: CallSpec): Side {
    const path = programFile("calls.ts");
    const options = { ranks, timeout: TIMEOUT_SECONDS };
    return {
      kind: "javascript",
      sample: async (counts) =>
        (await run<number>(path, { ...options, data: { ...spec, ...counts } }))[0],
    };
  }

  async callsInC(ranks: number, spec: CallSpec, over: Transport): Promise<Side | undefined> {
    const { openMpi } = this;
    if (openMpi === undefined) return undefined;
    const job = await this.hold(
      "open-mpi",
      [ranks, over],
      () => new OpenMpiJob(openMpi, ranks, over),
    );
    return { kind: "c", sample: (counts) => job.sample(spec, counts) };
  }

  nodePeers(threads: number): Promise<NodePeers> {
    return this.hold("node", threads, () => new NodePeers(threads));
  }

  taskRunners(threads: number): Promise<TaskRunners> {
    return this.hold("tasks", threads, () => startTaskRunners(threads));
  }

  async clear(): Promise<void> {
    const resources = [...this.held.values()];
    this.held.clear();
    await Promise.all(resources.map(({ resource }) => resource.close()));
  }

  private async hold<T extends Closable>(
    kind: string,
    settings: unknown,
    open: () => T | Promise<T>,
  ): Promise<T> {
    const key = JSON.stringify(settings);
    const old = this.held.get(kind);
    if (old?.key === key) return old.resource as T;
    this.held.delete(kind);
    await old?.resource.close();
    const resource = await open();
    this.held.set(kind, { key, resource });
    return resource;
  }
}

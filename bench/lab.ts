/** The worlds and peers that cases run on. Each starts when first needed, and sleeps when idle. */
import { createWorld, type JobOptions, type World } from "nicmpi";
import { programFile } from "./files.js";
import { TIMEOUT_SECONDS, type Side } from "./measure.js";
import { NodePeers } from "./peers/node.js";
import { type OpenMpi, type Transport, Twin } from "./peers/open-mpi.js";
import type { CallOrder } from "./programs/calls.js";

export interface Layout {
  ranks: number;
  nodes?: number;
}

interface Closable {
  close(): Promise<void>;
}

export class Lab {
  /** One of each kind, so that their memory does not add up. */
  private readonly held = new Map<string, { key: string; thing: Closable }>();

  constructor(readonly openMpi: OpenMpi | undefined) {}

  world({ ranks, nodes = 1 }: Layout): Promise<World> {
    const options = { ranks, nodes, timeout: TIMEOUT_SECONDS };
    return this.hold("world", options, () => createWorld(options));
  }

  /** The program's default export takes the order with the counts, and gives rank 0 the sample. */
  async program(name: string, layout: Layout, order: object, options?: JobOptions): Promise<Side> {
    const world = await this.world(layout);
    const path = programFile(name);
    return {
      kind: "javascript",
      sample: async (counts) =>
        (await world.run<number>(path, { ...options, data: { ...order, ...counts } }))[0],
    };
  }

  calls(layout: Layout, order: CallOrder, options?: JobOptions): Promise<Side> {
    return this.program("calls.ts", layout, order, options);
  }

  async callsInC(ranks: number, order: CallOrder, over: Transport): Promise<Side | undefined> {
    const { openMpi } = this;
    if (openMpi === undefined) return undefined;
    const twin = await this.hold("twin", [ranks, over], () => new Twin(openMpi, ranks, over));
    return { kind: "c", sample: (counts) => twin.sample(order, counts) };
  }

  nodePeers(threads: number): Promise<NodePeers> {
    return this.hold("node", threads, () => new NodePeers(threads));
  }

  async clear(): Promise<void> {
    const things = [...this.held.values()];
    this.held.clear();
    await Promise.all(things.map(({ thing }) => thing.close()));
  }

  private async hold<T extends Closable>(
    kind: string,
    settings: unknown,
    open: () => T | Promise<T>,
  ): Promise<T> {
    const key = JSON.stringify(settings);
    const old = this.held.get(kind);
    if (old?.key === key) return old.thing as T;
    this.held.delete(kind);
    await old?.thing.close();
    const thing = await open();
    this.held.set(kind, { key, thing });
    return thing;
  }
}

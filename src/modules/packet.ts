import { inspect } from "node:util";
import type { NodeMemory } from "../memory/node-memory.js";
import { packetDataOf } from "./payload.js";
import type { Packet } from "./types.js";
import { type ModuleHeader, ModuleTopic } from "./wire.js";

/** A send that a module has asked for, to a world rank. */
export interface ModuleSend {
  readonly topic: ModuleTopic.Packet | ModuleTopic.Message;
  readonly rank: number;
}

/** What a module has decided about one packet. */
export class PacketActions {
  readonly routes: ModuleSend[] = [];
  isForHost = false;
  /** Set once the module has looked at the data, and so may have changed it. */
  touched: { data: unknown } | undefined = undefined;
  isFinal = false;
}

/** The packet that a module is given. It only takes notes: nothing is sent until the run is over. */
export class ModulePacket implements Packet {
  readonly #memory: NodeMemory;
  readonly #header: ModuleHeader;
  readonly #worldRanks: readonly number[];
  readonly #actions: PacketActions;

  constructor(
    memory: NodeMemory,
    header: ModuleHeader,
    worldRanks: readonly number[],
    actions: PacketActions,
  ) {
    this.#memory = memory;
    this.#header = header;
    this.#worldRanks = worldRanks;
    this.#actions = actions;
  }

  get rank(): number {
    return this.#rankOf(this.#header.rank);
  }

  get size(): number {
    return this.#worldRanks.length;
  }

  get source(): number {
    return this.#rankOf(this.#header.source);
  }

  get origin(): number {
    return this.#rankOf(this.#header.origin);
  }

  get tag(): number {
    return this.#header.tag;
  }

  get data(): unknown {
    return (this.#open().touched ??= { data: packetDataOf(this.#memory, this.#header) }).data;
  }

  set data(data: unknown) {
    this.#open().touched = { data };
  }

  // Fields, so that a module may destructure its packet.
  readonly forward = (rank: number): void => {
    this.#open().routes.push({
      topic: ModuleTopic.Packet,
      rank: this.#worldRankOf("forward", rank),
    });
  };

  readonly deliver = (...args: [rank?: number]): void => {
    // A look-up that gave `undefined` is a mistake, not a wish for the default.
    const rank = args.length === 0 ? this.#header.rank : this.#worldRankOf("deliver", args[0]);
    if (rank === this.#header.rank) this.#open().isForHost = true;
    else this.#open().routes.push({ topic: ModuleTopic.Message, rank });
  };

  #open(): PacketActions {
    if (!this.#actions.isFinal) return this.#actions;
    throw new Error("a packet cannot be used after its own run. Keep its data instead");
  }

  #rankOf(worldRank: number): number {
    const ranks = this.#worldRanks;
    return ranks[worldRank] === worldRank ? worldRank : ranks.indexOf(worldRank);
  }

  #worldRankOf(method: string, rank: unknown): number {
    const worldRank = typeof rank === "number" ? this.#worldRanks[rank] : undefined;
    if (worldRank !== undefined) return worldRank;
    throw new RangeError(
      `the rank to ${method} to is ${inspect(rank)}, but must be from 0 to ${this.size - 1}`,
    );
  }
}

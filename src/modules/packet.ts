import { inspect } from "node:util";
import type { NodeMemory } from "../memory/node-memory.js";
import { packetDataOf } from "./payload.js";
import type { Packet } from "./types.js";
import { type ModuleHeader, ModuleTopic } from "./wire.js";

/**
 * A send that a module has requested, to the module (Packet) or the program (Message) of a world
 * rank.
 */
export interface ModuleSend {
  readonly topic: ModuleTopic.Packet | ModuleTopic.Message;
  readonly rank: number;
}

/**
 * What a module has requested for one packet. The agent carries it out after the module returns.
 */
export class PacketActions {
  readonly routes: ModuleSend[] = [];
  /** Whether the packet is to be delivered to the module's own rank. */
  isForHost = false;
  /**
   * The decoded data. It is undefined until the module reads or replaces `packet.data`, and after
   * that the agent must encode it again, as it may have changed.
   */
  touched: { data: unknown } | undefined = undefined;
  /** Whether the module has returned. The packet can no longer be read or sent after that. */
  isFinal = false;
}

/**
 * The `Packet` that an agent passes to a module. Its methods only record requests in a
 * `PacketActions`, and nothing is sent until the module has returned.
 */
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

  // `forward` and `deliver` are arrow functions, so that a module may destructure its packet.
  readonly forward = (rank: number): void => {
    this.#open().routes.push({
      topic: ModuleTopic.Packet,
      rank: this.#worldRankOf("forward", rank),
    });
  };

  readonly deliver = (...args: [rank?: number]): void => {
    // An explicit `undefined` probably comes from a failed look-up, so it is an error and does not
    // select the default.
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

/**
 * An agent's queue pairs: one for each end of a connection that lies on its node. Between nodes, a
 * connection's records are addressed by queue pair number, and the receiving agent relays them to
 * the rank through that queue pair's own ring. The agent announces the ring to the rank with:
 *
 *   NicKind.Attach   | the ring's first segment |
 *
 * The announcement follows all the records that the agent has relayed so far, so they stay in order
 * across the switch to the ring.
 */
import type { Handle } from "../../memory/firmware-calls.js";
import { NicKind } from "../kinds.js";
import type { Port } from "../port.js";
import { Tokens } from "../tokens.js";
import { ConnectionTable } from "./table.js";

/** Stands for a queue pair number that is not known. No queue pair has this number. */
export const UNKNOWN = 0;

/** The end of a connection that belongs to `rank`, a rank of this node. */
export class QueuePair {
  /** The number by which the other end addresses this queue pair. */
  number = UNKNOWN;
  /** The number of the other end's queue pair, or UNKNOWN until this end is open. */
  remote = UNKNOWN;
  /** Whether this end has sent a request, which matters when two requests cross. */
  hasRequested = false;
  /** Whether the rank waits for this connection to open before it starts its program. */
  isInitial = false;
  /** The ring from the agent to the rank, which `ringOf` creates at its first use. */
  ring: Handle | undefined = undefined;

  constructor(
    readonly rank: number,
    readonly peer: number,
  ) {}
}

/** The agent's state for one of its ranks. */
interface Owner {
  table: ConnectionTable;
  byPeer: Map<number, QueuePair>;
  /** How many initial connections are not yet open. The rank is woken when this reaches 0. */
  initialUnopened: number;
}

export class QueuePairs {
  private readonly numbered = new Tokens<QueuePair>();
  private readonly owners = new Map<number, Owner>();

  constructor(private readonly port: Port) {}

  withNumber(number: number): QueuePair {
    return this.numbered.get(number);
  }

  find(rank: number, peer: number): QueuePair | undefined {
    return this.owners.get(rank)?.byPeer.get(peer);
  }

  between(rank: number, peer: number): QueuePair {
    const pair = this.find(rank, peer);
    if (pair === undefined) throw new Error(`rank ${rank} has no queue pair for rank ${peer}`);
    return pair;
  }

  countOf(rank: number): number {
    return this.ownerOf(rank).byPeer.size;
  }

  create(rank: number, peer: number, isInitial = false): QueuePair {
    const owner = this.ownerOf(rank);
    const pair = new QueuePair(rank, peer);
    pair.number = this.numbered.issue(pair);
    pair.isInitial = isInitial;
    if (isInitial) owner.initialUnopened++;
    owner.byPeer.set(peer, pair);
    owner.table.begin(peer);
    return pair;
  }

  /** Marks a connection as open, after which its rank's records to the peer use it. */
  open(pair: QueuePair, remote: number): void {
    const owner = this.ownerOf(pair.rank);
    pair.remote = remote;
    owner.table.open(pair.peer);
    if (pair.isInitial && --owner.initialUnopened === 0) this.port.bellOf(pair.rank).ring();
  }

  /** Drops a connection that a rank asked for and that either end has refused. */
  abandon(rank: number, peer: number): void {
    const { byPeer, table } = this.ownerOf(rank);
    const pair = byPeer.get(peer);
    if (pair !== undefined) this.numbered.redeem(pair.number);
    byPeer.delete(peer);
    table.abandon(peer);
  }

  ringOf(pair: QueuePair): Handle {
    if (pair.ring !== undefined) return pair.ring;
    const { port } = this;
    pair.ring = port.firmware.openConnectionRing();
    port.sendWord(pair.rank, NicKind.Attach, port.firmware.positionOfRing(pair.ring));
    return pair.ring;
  }

  private ownerOf(rank: number): Owner {
    const { memory, topology } = this.port;
    let owner = this.owners.get(rank);
    if (owner === undefined) {
      const table = new ConnectionTable(memory.i32, topology.threadIndexOf(rank));
      this.owners.set(rank, (owner = { table, byPeer: new Map(), initialUnopened: 0 }));
    }
    return owner;
  }
}

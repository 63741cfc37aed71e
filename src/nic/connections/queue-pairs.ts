/**
 * An agent's queue pairs: one for each end of a connection that lies on its node. Between nodes, a
 * connection's records are addressed by queue pair, and each pair has a ring into its rank.
 *
 *   NicKind.Attach   | the ring's first segment |
 *
 * The agent sends that behind all that it has relayed so far, so order survives the switch.
 */
import { RingWriter } from "../../memory/ring.js";
import { NicKind } from "../kinds.js";
import type { Port } from "../port.js";
import { Tokens } from "../tokens.js";
import { ConnectionTable } from "./table.js";

export const UNKNOWN = 0;

export class QueuePair {
  /** Its address on this node. */
  number = UNKNOWN;
  /** The other end's, once this end is open. */
  remote = UNKNOWN;
  hasRequested = false;
  /** Its rank's program does not start without it. */
  isInitial = false;
  ring: RingWriter | undefined = undefined;

  constructor(
    readonly rank: number,
    readonly peer: number,
  ) {}
}

interface Owner {
  table: ConnectionTable;
  byPeer: Map<number, QueuePair>;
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

  /** From now on its rank's records take the connection. */
  open(pair: QueuePair, remote: number): void {
    const owner = this.ownerOf(pair.rank);
    pair.remote = remote;
    owner.table.open(pair.peer);
    if (pair.isInitial && --owner.initialUnopened === 0) this.port.writerTo(pair.rank).bell.ring();
  }

  /** For a connection that a rank asked for, and cannot have. */
  abandon(rank: number, peer: number): void {
    const { byPeer, table } = this.ownerOf(rank);
    const pair = byPeer.get(peer);
    if (pair !== undefined) this.numbered.redeem(pair.number);
    byPeer.delete(peer);
    table.abandon(peer);
  }

  ringOf(pair: QueuePair): RingWriter {
    if (pair.ring !== undefined) return pair.ring;
    const { port } = this;
    pair.ring = new RingWriter(port.memory, port.arena);
    port.sendWord(pair.rank, NicKind.Attach, pair.ring.position);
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

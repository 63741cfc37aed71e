/**
 * Allgather through one registered segment per node, which the node's ranks and its NIC all use.
 * Each rank copies its block in, and the nodes' leaders run recursive doubling from segment to
 * segment by RDMA. Every rank polls the flags itself, and copies one round's blocks out while the
 * next round's are in flight. The source is Mamidala, Vishnu and Panda, 2006, section 4.
 *
 * With K nodes, each leader makes lg K data writes and lg K flag writes.
 *
 *   segment   | half for even operations | half for odd operations |
 *   half      | a trailer per local rank | a trailer per arrival | a block per rank |
 *
 * A local rank writes its own block and trailer. The other blocks come in *arrivals*, each of which
 * is one write by another node's leader, followed by that arrival's trailer. The flag that ends a
 * trailer publishes the blocks (see rdma/trailer.ts).
 */
import { Direction } from "../../../fabric/rdma.js";
import type { TypedArray } from "../../../memory/elements.js";
import { alignUp, CACHE_LINE, KIB, MIB } from "../../../memory/layout.js";
import type { Driven } from "../../algorithm.js";
import type { Driver, RankServices } from "../../algorithm-state.js";
import type { Call } from "../../call.js";
import type { CallHeader } from "../../call-header.js";
import { StandingRegion } from "../../rdma/standing-region.js";
import { Trailer } from "../../rdma/trailer.js";
import { doubling, type Run } from "../patterns/doubling.js";

/**
 * Arrival 0 is an extra's blocks at its proxy, arrival 1 is the result at the extra, and up to ten
 * rounds of recursive doubling follow.
 */
const MAX_ARRIVALS = 12;

/** In one stage a node writes some nodes' blocks to a peer node, or receives some, or does both. */
export interface Stage {
  peer: number;
  /** The index of the trailer that the stage's write sets, which is the same on both nodes. */
  arrival: number;
  sends?: Run;
  gets?: Run;
}

export function stagesOf(me: number, nodes: number): Stage[] {
  const { proxy, extra, rounds } = doubling(me, nodes);
  const only = (node: number): Run => ({ first: node, end: node + 1 });
  const all = { first: 0, end: nodes };
  if (proxy !== undefined) {
    return [
      { peer: proxy, arrival: 0, sends: only(me) },
      { peer: proxy, arrival: 1, gets: all },
    ];
  }
  const stages: Stage[] = rounds.map(({ partner, mine, theirs }, round) => ({
    peer: partner,
    arrival: 2 + round,
    sends: mine,
    gets: theirs,
  }));
  if (extra === undefined) return stages;
  return [
    { peer: extra, arrival: 0, gets: only(extra) },
    ...stages,
    { peer: extra, arrival: 1, sends: all },
  ];
}

class SegmentDriver implements Driver {
  private readonly node: number;
  /** For each node, the world ranks that are on it. */
  private readonly members: number[][];
  private readonly stages: Stage[];
  /** The segment's room for each rank's block. A longer block takes several operations. */
  private readonly maxBlockBytes: number;
  private readonly arrivalsOffset: number;
  private readonly blocksOffset: number;
  private readonly halfBytes: number;
  private readonly region: StandingRegion;
  /** The address of this node's segment, which its leader allocates. */
  private readonly address: number;
  private readonly trailer: Trailer;
  private writesInFlight = 0;

  constructor(private readonly services: RankServices) {
    const { agents, rank, leader, size, worldRanks } = services.comm;
    this.node = agents.participantOf(rank);
    this.members = agents.endpoints.map((_, node) =>
      worldRanks.slice(agents.starts[node], agents.starts[node + 1]),
    );
    this.stages = stagesOf(this.node, agents.participants);
    this.maxBlockBytes = Math.max(KIB, alignUp(MIB / size, CACHE_LINE));
    this.arrivalsOffset = Math.max(...this.members.map((ranks) => ranks.length)) * CACHE_LINE;
    this.blocksOffset = this.arrivalsOffset + MAX_ARRIVALS * CACHE_LINE;
    this.halfBytes = this.blocksOffset + size * this.maxBlockBytes;
    this.region = new StandingRegion(services, rank === leader ? 2 * this.halfBytes : 0);
    this.address = services.allgatherNumbers([this.region.address])[leader][0];
    this.trailer = new Trailer(services);
  }

  run({ input, output, blockBytes }: Call, callHeader: CallHeader): void {
    if (!ArrayBuffer.isView(input) || !ArrayBuffer.isView(output))
      throw new Error("an allgather has no arrays");
    let start = 0;
    do {
      const bytes = Math.min(this.maxBlockBytes, blockBytes - start);
      this.trailer.beginOperation(callHeader);
      this.pass(input, output, blockBytes, start, bytes);
      start += bytes;
    } while (start < blockBytes);
  }

  close(): void {
    this.region.close();
    this.trailer.close();
  }

  /** The byte offset of the half of the segment that the current operation uses. */
  private get half(): number {
    return this.trailer.parity * this.halfBytes;
  }

  /**
   * Runs one operation, which gathers `bytes` bytes of every block, from byte `start` of the block.
   */
  private pass(
    input: TypedArray,
    output: TypedArray,
    blockBytes: number,
    start: number,
    bytes: number,
  ): void {
    const { port, comm } = this.services;
    const { starts } = comm.agents;
    const locals = this.members[this.node];
    const blocks = this.address + this.half + this.blocksOffset;
    const copyOut = ({ first, end }: Run): void => {
      for (let rank = starts[first]; rank < starts[end]; rank++) {
        port.memory.copyOut(output, rank * blockBytes + start, blocks + rank * bytes, bytes);
      }
    };

    port.memory.copyIn(blocks + comm.rank * bytes, input, start, bytes);
    this.trailer.publishAt(
      this.address + this.half + (comm.rank - comm.leader) * CACHE_LINE,
      locals,
    );
    locals.forEach((_, member) => this.awaitTrailer(member * CACHE_LINE));

    let uncopied: Run | undefined = { first: this.node, end: this.node + 1 };
    for (const stage of this.stages) {
      if (comm.rank === comm.leader) this.send(stage, bytes);
      if (uncopied !== undefined) copyOut(uncopied);
      uncopied = stage.gets;
      if (stage.gets !== undefined)
        this.awaitTrailer(this.arrivalsOffset + stage.arrival * CACHE_LINE);
    }
    if (uncopied !== undefined) copyOut(uncopied);
    this.services.waitFor({ isDone: () => this.writesInFlight === 0 });
  }

  /** Writes may land in any order, so the flag is written only once its data has landed. */
  private send({ peer, arrival, sends }: Stage, bytes: number): void {
    if (sends === undefined) return;
    const { port, comm } = this.services;
    const { starts } = comm.agents;
    const ranks = this.members[peer];
    const target = this.region.of(ranks[0]);
    const offset = this.half + this.blocksOffset + starts[sends.first] * bytes;
    const pieces = [
      { address: this.address + offset, bytes: (starts[sends.end] - starts[sends.first]) * bytes },
    ];
    const flag = this.half + this.arrivalsOffset + arrival * CACHE_LINE;
    this.writesInFlight++;
    port.rdma({ direction: Direction.Write, ...target, offset, pieces }, () =>
      this.trailer.write(target, flag, [], ranks, () => this.writesInFlight--),
    );
  }

  private awaitTrailer(offset: number): void {
    const address = this.address + this.half + offset;
    this.services.waitFor({ isDone: () => this.trailer.hasLandedAt(address) });
  }
}

export const sharedSegmentAllgather: Driven = { open: (services) => new SegmentDriver(services) };

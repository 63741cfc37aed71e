/**
 * Allgather through one registered segment per node, which its ranks and the NIC all use. Each rank
 * copies its block in; the leaders run recursive doubling from segment to segment by RDMA; and every
 * rank watches the flags itself, copying one round's blocks out while the next is in flight.
 * Mamidala, Vishnu and Panda, 2006, section 4.
 *
 * lg K data writes and lg K flag writes per node, all by its leader.
 *
 *   segment   | the even operations' half | the odd operations' |
 *   half      | a trailer for each member | one for each arrival | a block for each rank |
 *
 * A member writes its own block and trailer, and other leaders write the rest.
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

/** A guest's blocks, ten rounds, and a guest's release. */
const MAX_ARRIVALS = 12;

/** In one stage a node writes some nodes' blocks to a peer, or gets some, or both. */
export interface Stage {
  peer: number;
  /** Numbers the flag that the write raises, alike on both sides. */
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
  /** World ranks, by node. */
  private readonly members: number[][];
  private readonly stages: Stage[];
  private readonly maxBlockBytes: number;
  private readonly arrivalsOffset: number;
  private readonly blocksOffset: number;
  private readonly halfBytes: number;
  private readonly region: StandingRegion;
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
    this.address = services.share([this.region.address])[leader][0];
    this.trailer = new Trailer(services);
  }

  run({ input, output, blockBytes }: Call, callHeader: CallHeader): void {
    if (input === undefined || output === undefined) throw new Error("an allgather has no arrays");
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

  private get half(): number {
    return this.trailer.parity * this.halfBytes;
  }

  /** Gathers `bytes` of every block, from `start`. */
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

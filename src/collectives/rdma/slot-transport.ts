/**
 * Carries a schedule by RDMA writes into standing slots, with no matching and no receive
 * descriptors. Kini, thesis, 2003, sections 3.3 and 5.3; Sur et al., 2004, section 5.3.
 *
 *   region   | the even operations' slots | the odd operations' |       one for each receive step
 *   slot     | ... data | trailer |
 *
 * A slot has one writer. Data ends where the trailer begins, so that the flag has a fixed place
 * where no old payload can pass for it. Short data goes in one write with the trailer. Long data
 * goes first, and the trailer follows in a second write.
 */
import { Direction } from "../../fabric/rdma.js";
import { alignUp, CACHE_LINE, KIB } from "../../memory/layout.js";
import type { RankServices, RdmaTransport } from "../algorithm-state.js";
import type { Transport, OperationContext } from "../engine/transport.js";
import { channelOf, type Step } from "../schedule/schedule.js";
import { StandingRegion } from "./standing-region.js";
import { Trailer, TRAILER_BYTES } from "./trailer.js";

/** Kini's MTU. A longer write is several packets, which that design allows to land in any order. */
const ONE_PACKET_BYTES = 2 * KIB;

class SlotRdmaTransport implements RdmaTransport {
  private readonly slotBytes: number;
  private readonly region: StandingRegion;
  private readonly trailer: Trailer;
  private operation: OperationContext | undefined;
  private readonly awaited = new Set<Step>();

  /** `participant` is undefined for a rank that its leader acts for. */
  constructor(
    private readonly services: RankServices,
    participant: number | undefined,
    dataBytes: number,
    private readonly oneWriteBytes = ONE_PACKET_BYTES,
  ) {
    this.slotBytes = alignUp(dataBytes + TRAILER_BYTES, CACHE_LINE);
    const slots = participant === undefined ? 0 : services.scheduleOf(participant).receives.size;
    this.region = new StandingRegion(services, 2 * slots * this.slotBytes);
    this.trailer = new Trailer(services);
  }

  begin(operation: OperationContext): Transport {
    this.operation = operation;
    this.trailer.beginOperation(operation.callHeader);
    return {
      send: (step) => this.write(operation, step),
      receive: (step) => void this.awaited.add(step),
    };
  }

  /** A Set's iteration takes in the steps that finishing one makes ready. */
  poll(): void {
    const { operation } = this;
    if (operation === undefined) return;
    for (const step of this.awaited) {
      const trailer =
        this.region.address + this.trailerOffset(operation.schedule.receives.size, step);
      if (!this.trailer.hasLandedAt(trailer)) continue;
      this.awaited.delete(step);
      operation.storage.takeFrom(step.target, trailer);
      operation.finish(step);
    }
  }

  close(): void {
    this.region.close();
    this.trailer.close();
  }

  private trailerOffset(slots: number, receive: Step): number {
    return (this.trailer.parity * slots + receive.ordinal + 1) * this.slotBytes - TRAILER_BYTES;
  }

  private write(operation: OperationContext, step: Step): void {
    const { receives } = this.services.scheduleOf(step.peer);
    const receive = receives.get(channelOf(operation.participant, step.tag));
    if (receive === undefined) throw new Error("a write has no slot");
    const peer = operation.team.endpoints[step.peer];
    const pieces = (step.gathered ?? [step.left]).map((span) => operation.storage.pack(span));
    const bytes = pieces.reduce((sum, piece) => sum + piece.bytes, 0);
    const offset = this.trailerOffset(receives.size, receive);
    const target = this.region.of(peer);
    const finish = (): void => operation.finish(step);
    if (bytes <= this.oneWriteBytes)
      return this.trailer.write(target, offset, pieces, [peer], finish);
    this.services.port.rdma(
      { direction: Direction.Write, ...target, offset: offset - bytes, pieces },
      () => this.trailer.write(target, offset, [], [peer], finish),
    );
  }
}

export function slotsForRanks(
  dataBytes: number,
  oneWriteBytes?: number,
): (services: RankServices) => RdmaTransport {
  return (services) =>
    new SlotRdmaTransport(services, services.comm.rank, dataBytes, oneWriteBytes);
}

export function slotsForLeaders(dataBytes: number): (services: RankServices) => RdmaTransport {
  return (services) => {
    const { rank, leader, agents } = services.comm;
    return new SlotRdmaTransport(
      services,
      rank === leader ? agents.participantOf(rank) : undefined,
      dataBytes,
    );
  };
}

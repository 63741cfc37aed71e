/**
 * Carries a schedule by RDMA writes into *slots*, which are receive buffers that stay registered,
 * so there is no matching and no receive is posted. The sources are Kini, thesis, 2003, sections
 * 3.3 and 5.3, and Sur et al., 2004, section 5.3.
 *
 *   region   | slots for even operations | slots for odd operations |
 *   slots    | one slot for each receive step of the schedule ... |
 *   slot     | unused | data | trailer |
 *
 * Only the peer of its receive step writes a slot, and the flag that ends the trailer publishes it
 * (see trailer.ts). The data ends where the trailer begins, so the flag has a fixed address, where
 * no old payload can be mistaken for it. Short data goes in one write with the trailer. Long data
 * goes first, and the trailer follows in a second write.
 */
import { Direction } from "../../fabric/rdma.js";
import { alignUp, CACHE_LINE, KIB } from "../../memory/layout.js";
import type { RankServices, RdmaTransport } from "../algorithm-state.js";
import type { Transport, OperationContext } from "../engine/transport.js";
import { channelOf, type Step } from "../schedule/schedule.js";
import { StandingRegion } from "./standing-region.js";
import { Trailer, TRAILER_BYTES } from "./trailer.js";

/**
 * The maximum transmission unit in Kini's design. A longer write is several packets, which that
 * design allows to land in any order, so its flag needs a write of its own.
 */
const ONE_PACKET_BYTES = 2 * KIB;

class SlotRdmaTransport implements RdmaTransport {
  private readonly slotBytes: number;
  private readonly region: StandingRegion;
  private readonly trailer: Trailer;
  private operation: OperationContext | undefined;
  /** The receive steps that have begun, and whose data has not yet landed. */
  private readonly awaited = new Set<Step>();

  /**
   * `participant` is undefined on a rank whose leader acts for it, which needs no slots.
   * `dataBytes` is a slot's capacity, and data of up to `oneWriteBytes` goes in one write with its
   * trailer.
   */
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

  /**
   * Finishes the receives whose data has landed. Finishing one may begin others, which the same
   * loop visits, because iterating over a Set includes the entries that are added meanwhile.
   */
  poll(): void {
    const { operation } = this;
    if (operation === undefined) return;
    for (const step of this.awaited) {
      const trailer =
        this.region.address + this.trailerOffset(operation.schedule.receives.size, step);
      if (!this.trailer.hasLandedAt(trailer)) continue;
      this.awaited.delete(step);
      operation.fill(step.target, trailer);
      operation.finish(step);
    }
  }

  close(): void {
    this.region.close();
    this.trailer.close();
  }

  /** Returns the offset of a receive's trailer, in a region with `slots` slots in each half. */
  private trailerOffset(slots: number, receive: Step): number {
    return (this.trailer.parity * slots + receive.ordinal + 1) * this.slotBytes - TRAILER_BYTES;
  }

  private write(operation: OperationContext, step: Step): void {
    const { receives } = this.services.scheduleOf(step.peer);
    const receive = receives.get(channelOf(operation.participant, step.tag));
    if (receive === undefined) throw new Error("a write has no slot");
    const peer = operation.team.endpoints[step.peer];
    const pieces = (step.gathered ?? [step.left]).map((span) => operation.extentOf(span));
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

/** Makes the `open` method of an algorithm in which every rank is a participant. */
export function slotsForRanks(
  dataBytes: number,
  oneWriteBytes?: number,
): (services: RankServices) => RdmaTransport {
  return (services) =>
    new SlotRdmaTransport(services, services.comm.rank, dataBytes, oneWriteBytes);
}

/** Makes the `open` method of an algorithm whose participants are the nodes' leaders. */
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

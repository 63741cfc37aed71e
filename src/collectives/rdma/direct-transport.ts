/**
 * Carries a schedule by RDMA writes straight into the receiver's output, for schedules in which a
 * rank sends to each peer once. The receiver advertises where a block should go, and the sender
 * writes the block and then an acknowledgement. The source is Sur, Jin and Panda, 2004,
 * section 5.4.
 *
 * Each rank's registered region has an entry for each peer, which only that peer writes:
 *
 *   0    | key | offset | trailer |   the address at that peer to which this rank must write
 *   64   | trailer |                  the acknowledgement that the peer's data has landed here
 *
 * The flag that ends each trailer publishes it (see trailer.ts). One entry per peer is enough. A
 * peer sends its next address only after this rank's data has reached it, and sends its next data
 * only after this rank's next address has reached it.
 */
import { Direction } from "../../fabric/rdma.js";
import type { RankServices, RdmaTransport } from "../algorithm-state.js";
import type { Transport, OperationContext } from "../engine/transport.js";
import type { Step } from "../schedule/schedule.js";
import { StandingRegion } from "./standing-region.js";
import { Trailer } from "./trailer.js";

const ENTRY_BYTES = 128;
const REMOTE_ADDRESS_BYTES = 8;
const ADDRESS_TRAILER = REMOTE_ADDRESS_BYTES;
const ACKNOWLEDGEMENT_TRAILER = 64;

export class DirectRdmaTransport implements RdmaTransport {
  private readonly region: StandingRegion;
  private readonly trailer: Trailer;
  /**
   * The address of a key and an offset for each peer, which are the source of `advertise`'s write.
   */
  private readonly remoteAddresses: number;
  private operation: OperationContext | undefined;
  /**
   * The region key of the whole output, which is registered once per operation for all the peers.
   */
  private key = 0;
  /** How many advertised receives are unfinished. The output stays registered until none is. */
  private receivesLeft = 0;
  /**
   * The sends that wait for a peer's address, and the receives that wait for its acknowledgement.
   */
  private readonly awaitingAddress = new Set<Step>();
  private readonly awaitingAck = new Set<Step>();

  constructor(private readonly services: RankServices) {
    this.region = new StandingRegion(services, services.comm.size * ENTRY_BYTES);
    this.trailer = new Trailer(services);
    this.remoteAddresses = services.port.arena.allocate(services.comm.size * REMOTE_ADDRESS_BYTES);
  }

  begin(operation: OperationContext): Transport {
    this.operation = operation;
    this.trailer.beginOperation(operation.callHeader);
    return {
      send: (step) => void this.awaitingAddress.add(step),
      receive: (step) => this.advertise(operation, step),
    };
  }

  poll(): void {
    const { operation } = this;
    if (operation === undefined) return;
    for (const step of this.awaitingAddress) {
      if (!this.hasLandedFrom(step, ADDRESS_TRAILER)) continue;
      this.awaitingAddress.delete(step);
      this.write(operation, step);
    }
    for (const step of this.awaitingAck) {
      if (!this.hasLandedFrom(step, ACKNOWLEDGEMENT_TRAILER)) continue;
      this.awaitingAck.delete(step);
      if (--this.receivesLeft === 0) this.services.port.regions.deregister(this.key);
      operation.finish(step);
    }
  }

  close(): void {
    this.region.close();
    this.trailer.close();
    this.services.port.arena.free(this.remoteAddresses);
  }

  /** Whether the step's peer has written the trailer at this byte offset in its entry. */
  private hasLandedFrom(step: Step, trailer: number): boolean {
    return this.trailer.hasLandedAt(this.region.address + step.peer * ENTRY_BYTES + trailer);
  }

  /** Tells the peer of a receive step where in this rank's output to write. */
  private advertise(operation: OperationContext, step: Step): void {
    const { schedule, team, participant } = operation;
    const { memory, regions } = this.services.port;
    const output = operation.extentOf(schedule.buffers[step.target.buffer]);
    if (this.receivesLeft++ === 0) this.key = regions.register(output.address, output.bytes);
    const remoteAddress = {
      address: this.remoteAddresses + step.peer * REMOTE_ADDRESS_BYTES,
      bytes: REMOTE_ADDRESS_BYTES,
    };
    memory.u32[remoteAddress.address >>> 2] = this.key;
    memory.u32[(remoteAddress.address >>> 2) + 1] =
      operation.extentOf(step.target).address - output.address;
    const peer = team.endpoints[step.peer];
    const offset = participant * ENTRY_BYTES + ADDRESS_TRAILER;
    this.trailer.write(this.region.of(peer), offset, [remoteAddress], [peer], () =>
      this.awaitingAck.add(step),
    );
  }

  private write(operation: OperationContext, step: Step): void {
    const { port } = this.services;
    const peer = operation.team.endpoints[step.peer];
    const target = this.region.of(peer);
    const remoteAddress = (this.region.address + step.peer * ENTRY_BYTES) >>> 2;
    const [key, offset] = port.memory.u32.subarray(remoteAddress, remoteAddress + 2);
    const pieces = [operation.extentOf(step.left)];
    const acknowledgement = operation.participant * ENTRY_BYTES + ACKNOWLEDGEMENT_TRAILER;
    port.rdma({ direction: Direction.Write, node: target.node, key, offset, pieces }, () =>
      this.trailer.write(target, acknowledgement, [], [peer], () => operation.finish(step)),
    );
  }
}

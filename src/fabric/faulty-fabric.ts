import type { RecordHandler } from "../memory/mailbox.js";
import type { Fabric } from "./fabric.js";
import { type PacketFault, FaultPicker } from "./fault-picker.js";
import type { FaultPlan, FaultLane } from "./fault-plan.js";
import type { Transfer } from "./rdma.js";

/** How long a reordered packet waits to be overtaken, and how often a held one is looked at. */
const DELAY_MS = 1;

interface Timer {
  readonly isSet: boolean;
  set(ms: number): void;
  cancel(): void;
}

/** What the injector needs of the NIC that it sits under. */
export interface FaultInjectionNic {
  node: number;
  rail: number;
  /** The node's memory. */
  bytes: Uint8Array;
  /** The address of MTU bytes for the injector's own use. */
  scratch: number;
  createTimer(onExpiry: () => void): Timer;
  laneOf(packet: number): FaultLane;
}

interface Delayed {
  /** The next packet for this node takes it along. */
  afterPacketTo?: number;
  /** Without this, it goes when the timer rings, if not before. */
  release?: Int32Array;
  deliver(): void;
}

/** Wraps a fabric, and drops, duplicates, reorders and corrupts what its node sends. */
export class FaultyFabric implements Fabric {
  private readonly picker: FaultPicker;
  /** Set while anything is delayed, so that the agent does not fall asleep on it. */
  private readonly timer: Timer;
  private readonly delayed = new Set<Delayed>();

  constructor(
    private readonly inner: Fabric,
    plan: FaultPlan,
    private readonly nic: FaultInjectionNic,
  ) {
    this.picker = new FaultPicker(plan, nic.node, nic.rail);
    this.timer = nic.createTimer(() => this.flushDelayed(({ release }) => release === undefined));
  }

  send(node: number, packet: number, bytes: number): void {
    const { inner, picker, nic } = this;
    const fault = picker.faultOf(node, nic.laneOf(packet));
    if (fault.drop) return;
    const inject = (address: number): void => {
      inner.send(node, address, bytes);
      if (fault.duplicate) inner.send(node, address, bytes);
    };
    if (!fault.corrupt && !fault.reorder && !fault.hold)
      return this.dispatch(node, fault, () => inject(packet));

    const copy = nic.bytes.slice(packet, packet + bytes);
    // The first word is not carried.
    if (fault.corrupt) copy[4 + picker.below(bytes - 4)] ^= 1 + picker.below(255);
    this.dispatch(node, fault, () => {
      nic.bytes.set(copy, nic.scratch);
      inject(nic.scratch);
    });
  }

  multicast(nodes: readonly number[], packet: number, bytes: number): void {
    for (const node of nodes) this.send(node, packet, bytes);
  }

  /** The target's NIC would discard a damaged transfer, and a duplicate, before they landed. */
  rdma(transfer: Transfer, done: (isDelivered: boolean) => void): void {
    const fault = this.picker.faultOf(transfer.node, "rdma");
    if (fault.drop || fault.corrupt) return done(false);
    const deliver = (): void => this.inner.rdma(transfer, done);
    // Never behind a packet: `done` may send, and must not run in the middle of another send.
    if (fault.reorder || fault.hold) this.delay({ release: fault.release, deliver });
    else deliver();
  }

  poll(handler: RecordHandler): boolean {
    const hasReleased = this.flushDelayed(
      ({ release }) => release !== undefined && Atomics.load(release, 0) !== 0,
    );
    return this.inner.poll(handler) || hasReleased;
  }

  private dispatch(
    node: number,
    { reorder, hold, release }: PacketFault,
    deliver: () => void,
  ): void {
    if (hold) return this.delay({ release, deliver });
    if (reorder) return this.delay({ afterPacketTo: node, deliver });
    deliver();
    this.flushDelayed(({ afterPacketTo }) => afterPacketTo === node);
  }

  private delay(delayed: Delayed): void {
    this.delayed.add(delayed);
    if (!this.timer.isSet) this.timer.set(DELAY_MS);
  }

  /** A transfer's `done` may send more, and so come back here. The Set's iteration allows that. */
  private flushDelayed(isDue: (delayed: Delayed) => boolean): boolean {
    if (this.delayed.size === 0) return false;
    let hasFlushed = false;
    for (const delayed of this.delayed) {
      if (!isDue(delayed)) continue;
      this.delayed.delete(delayed);
      delayed.deliver();
      hasFlushed = true;
    }
    if (this.delayed.size === 0) this.timer.cancel();
    else if (!this.timer.isSet) this.timer.set(DELAY_MS);
    return hasFlushed;
  }
}

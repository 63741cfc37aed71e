import type { Fabric, RecordHandler } from "./fabric.js";
import { type PacketFault, FaultPicker } from "./fault-picker.js";
import type { FaultPlan, TrafficClass } from "./fault-plan.js";
import type { Transfer } from "./rdma.js";

/** How long a reordered packet waits to be overtaken, and how often a held one is checked. */
const DELAY_MS = 1;

interface Timer {
  readonly isSet: boolean;
  set(ms: number): void;
  cancel(): void;
}

/** What the fault injector needs from the NIC above it. */
export interface FaultInjectionNic {
  node: number;
  rail: number;
  /** The node's memory. */
  bytes: Uint8Array;
  /**
   * The address of a buffer of MTU bytes, in which the injector rebuilds a packet that it copied.
   */
  scratch: number;
  createTimer(onExpiry: () => void): Timer;
  trafficClassOf(packet: number): TrafficClass;
}

/** A packet or transfer that has been reordered or held, and is yet to be delivered. */
interface Delayed {
  /** A reordered packet is delivered right after the next packet to this node. */
  afterPacketTo?: number;
  /**
   * A held item waits until word 0 of this is not 0. Any other waits at most until the timer fires.
   */
  release?: Int32Array;
  deliver(): void;
}

/**
 * The fault injector. It wraps a fabric, and drops, duplicates, reorders and corrupts what its node
 * sends. nic/recovery/ runs on top of it when a job has the `faults` option.
 */
export class FaultyFabric implements Fabric {
  readonly hasMulticast: boolean;
  private readonly picker: FaultPicker;
  /** This timer is set while anything is delayed, so that the agent wakes to deliver it. */
  private readonly timer: Timer;
  private readonly delayed = new Set<Delayed>();

  constructor(
    private readonly inner: Fabric,
    plan: FaultPlan,
    private readonly nic: FaultInjectionNic,
  ) {
    this.hasMulticast = inner.hasMulticast;
    this.picker = new FaultPicker(plan, nic.node, nic.rail);
    this.timer = nic.createTimer(() => this.flushDelayed(({ release }) => release === undefined));
  }

  send(node: number, packet: number, bytes: number): void {
    this.sendWith(this.picker.faultOf(node, this.nic.trafficClassOf(packet)), node, packet, bytes);
  }

  /**
   * Faults are chosen for each receiver, as if they happened on its link from the switch. The
   * receivers that get no fault share one multicast, and each of the others is sent its own copy.
   */
  multicast(nodes: readonly number[], packet: number, bytes: number): void {
    const trafficClass = this.nic.trafficClassOf(packet);
    const spared: number[] = [];
    for (const node of nodes) {
      const fault = this.picker.faultOf(node, trafficClass);
      const { drop, duplicate, corrupt, reorder, hold } = fault;
      if (drop || duplicate || corrupt || reorder || hold)
        this.sendWith(fault, node, packet, bytes);
      else spared.push(node);
    }
    if (spared.length === 0) return;
    this.inner.multicast(spared, packet, bytes);
    this.flushDelayed(({ afterPacketTo = -1 }) => spared.includes(afterPacketTo));
  }

  /**
   * A real NIC would discard a corrupt or duplicate transfer before it reached memory. So
   * corruption acts as a drop, and duplication has no effect.
   */
  rdma(transfer: Transfer, done: (isDelivered: boolean) => void): void {
    const fault = this.picker.faultOf(transfer.node, "rdma");
    if (fault.drop || fault.corrupt) return done(false);
    const deliver = (): void => this.inner.rdma(transfer, done);
    // A delayed transfer is never delivered by a later `send`, because its `done` may send too, and
    // must not run in the middle of another send.
    if (fault.reorder || fault.hold) this.delay({ release: fault.release, deliver });
    else deliver();
  }

  poll(handler: RecordHandler): boolean {
    const hasReleased = this.flushDelayed(
      ({ release }) => release !== undefined && Atomics.load(release, 0) !== 0,
    );
    return this.inner.poll(handler) || hasReleased;
  }

  private sendWith(fault: PacketFault, node: number, packet: number, bytes: number): void {
    const { inner, picker, nic } = this;
    if (fault.drop) return;
    const inject = (address: number): void => {
      inner.send(node, address, bytes);
      if (fault.duplicate) inner.send(node, address, bytes);
    };
    if (!fault.corrupt && !fault.reorder && !fault.hold)
      return this.dispatch(node, fault, () => inject(packet));

    const copy = nic.bytes.slice(packet, packet + bytes);
    // The damage avoids the packet's first word, which the fabric does not carry.
    if (fault.corrupt) copy[4 + picker.below(bytes - 4)] ^= 1 + picker.below(255);
    this.dispatch(node, fault, () => {
      nic.bytes.set(copy, nic.scratch);
      inject(nic.scratch);
    });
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

  /**
   * Delivers the delayed items that `isDue` selects, and returns whether there were any. A
   * transfer's `done` may send more and so re-enter this method, which iteration over a Set allows.
   */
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

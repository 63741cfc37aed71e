/**
 * The description of a simulated machine, and the time that a cost comes to. Times are in
 * microseconds. docs/papers/simulator.md says where each cost is paid.
 */

export interface Cost {
  readonly perMessage: number;
  readonly perPacket: number;
  readonly perByte: number;
}

export const COST_NAMES = [
  "hostSend",
  "busDown",
  "nicQueueing",
  "nicTrigger",
  "nicSend",
  "wire",
  "nicReceive",
  "busUp",
  "hostReceive",
  "hostMatching",
  "localMessage",
  "hostCopy",
  "hostReduce",
  "nicReduce",
] as const;
export type CostName = (typeof COST_NAMES)[number];

export interface Machine {
  readonly name: string;
  /** A cost that is left out takes no time, and does not wait for its resource. */
  readonly costs: Partial<Record<CostName, Cost>>;
  /** The time that a rank takes to enter a collective. */
  readonly call: number;
  /** The time from the start of a packet's transmission to the start of its reception. */
  readonly latency: number;
  /** What a hardware multicast adds to `latency`. It is undefined if the switch has none. */
  readonly multicastLatency: number | undefined;
  readonly packetBytes: number;
  /** Whether the host writes its data to the NIC itself, and so is busy for `busDown` too. */
  readonly programmedIo: boolean;
  /** The constant of Mamidala's scatter model. Only closed forms use it and the fields below. */
  readonly scatterConstant: number;
  /** The exchange of addresses in front of a long message. */
  readonly rendezvous: number | undefined;
  /** Registering a buffer for RDMA. */
  readonly registration: Cost | undefined;
  /** The time that the root of a multicast spends on one receiver's acknowledgement. */
  readonly ackProcessing: number | undefined;
}

/** Consecutive packets of one message, which pass each resource together. */
export interface Burst {
  readonly isFirst: boolean;
  readonly packets: number;
  readonly bytes: number;
}

/** This bounds the events of a long message, at the price of a slightly coarser pipeline. */
const MAX_BURSTS = 32;

export function wholeMessage({ packetBytes }: Machine, bytes: number): Burst {
  return { isFirst: true, packets: Math.max(1, Math.ceil(bytes / packetBytes)), bytes };
}

/** Cuts a message into its packets, or into `MAX_BURSTS` bursts if that makes fewer. */
export function burstsOf(machine: Machine, bytes: number): Burst[] {
  const whole = wholeMessage(machine, bytes);
  if (whole.packets === 1) return [whole];
  const count = Math.min(whole.packets, MAX_BURSTS);
  const packetAt = (burst: number): number => Math.floor((burst * whole.packets) / count);
  const byteAt = (burst: number): number => Math.min(bytes, packetAt(burst) * machine.packetBytes);
  return Array.from({ length: count }, (_, i) => ({
    isFirst: i === 0,
    packets: packetAt(i + 1) - packetAt(i),
    bytes: byteAt(i + 1) - byteAt(i),
  }));
}

export function timeOf(cost: Cost | undefined, { isFirst, packets, bytes }: Burst): number {
  if (cost === undefined) return 0;
  return (isFirst ? cost.perMessage : 0) + packets * cost.perPacket + bytes * cost.perByte;
}

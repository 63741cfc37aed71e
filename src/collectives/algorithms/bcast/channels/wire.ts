/**
 * The protocol's records. Those with a fragment are ChannelKind.Fragment, and the rest ChannelKind.Control.
 *
 *   | topic | context | instance | count | unused | that many float64s | cargo |
 */
import type { Extent } from "../../../../memory/layout.js";
import type { NodeMemory } from "../../../../memory/node-memory.js";
import type { FanOut } from "../../../../nic/fan-out.js";
import { defineKind } from "../../../../nic/kinds.js";
import type { Port } from "../../../../nic/port.js";
import { BODY, lengthOf, sourceOf } from "../../../../nic/record.js";

export const ChannelKind = {
  Fragment: defineKind(42, "channel"),
  Control: defineKind(43, "channel ack", "acknowledgement"),
} as const;

export enum ChannelTopic {
  /** Root to its agent: number. The cargo of these three is a fragment. */
  Descriptor,
  /** The root's agent to the others: number, attempt. */
  Multicast,
  /** Down the tree, after fail-over: number, the root's agent. */
  Relay,
  /** Rank to agent: the parameters, then the world ranks. The cargo is the call's signature. */
  Open,
  /** The answer: where the channels are. */
  Opened,
  Close,
  /** Rank to agent, and agent to parent: the end of a set, a digest of all fragments so far. */
  SyncUp,
  /** Manager to all: the end of a set. */
  SyncDown,
  /** The root's agent to the others: a number and an attempt for each overdue fragment. */
  Probe,
  /** Agent to manager: number, attempt, the root's agent. */
  Nack,
  /** Manager to the root's agent: number. */
  Repeat,
  /** Manager to all. */
  FailOver,
}

const TOPIC = BODY;
const CONTEXT = BODY + 1;
const INSTANCE = BODY + 2;
const COUNT = BODY + 3;
const NUMBERS_BYTE = 32;

export interface ChannelRecord {
  readonly topic: ChannelTopic;
  readonly source: number;
  readonly context: number;
  readonly instance: number;
  readonly numbers: readonly number[];
  /** Valid only while the record is. */
  readonly data: Extent;
}

export function readChannelRecord({ i32, f64 }: NodeMemory, record: number): ChannelRecord {
  const at = record >>> 2;
  const first = record + NUMBERS_BYTE;
  const data = first + 8 * i32[at + COUNT];
  const numbers: number[] = [];
  for (let address = first; address < data; address += 8) numbers.push(f64[address >>> 3]);
  return {
    topic: i32[at + TOPIC],
    source: sourceOf(i32, record),
    context: i32[at + CONTEXT],
    instance: i32[at + INSTANCE],
    numbers,
    data: { address: data, bytes: record + lengthOf(i32, record) - data },
  };
}

/** Sends the records of one set of channels, to an endpoint or to several. */
export class ChannelWire<P extends Port = Port> {
  constructor(
    readonly port: P,
    private readonly context: number,
    private readonly instance: number,
  ) {}

  /** Returns where the cargo goes. The caller fills that in, and commits. */
  begin(
    to: number | FanOut,
    topic: ChannelTopic,
    numbers: readonly number[],
    dataBytes: number,
  ): number {
    const { port } = this;
    const { i32, f64 } = port.memory;
    const kind = topic <= ChannelTopic.Relay ? ChannelKind.Fragment : ChannelKind.Control;
    const headBytes = NUMBERS_BYTE + 8 * numbers.length;
    const bytes = headBytes + dataBytes;
    const record =
      typeof to === "number" ? port.begin(to, kind, bytes) : port.beginFanOut(to, kind, bytes);
    const at = record >>> 2;
    i32[at + TOPIC] = topic;
    i32[at + CONTEXT] = this.context;
    i32[at + INSTANCE] = this.instance;
    i32[at + COUNT] = numbers.length;
    f64.set(numbers, (record + NUMBERS_BYTE) >>> 3);
    return record + headBytes;
  }

  send(
    to: number | FanOut,
    topic: ChannelTopic,
    numbers: readonly number[] = [],
    data?: Extent,
  ): void {
    if (typeof to !== "number" && to.destinations.length === 0) return;
    const address = this.begin(to, topic, numbers, data?.bytes ?? 0);
    if (data !== undefined) this.port.memory.copy(address, data.address, data.bytes);
    this.port.commit();
  }
}

/**
 * The records that ranks and agents exchange in the `multicast-channels` broadcast. A record that
 * carries a fragment of a message is a ChannelKind.Fragment, and any other is a
 * ChannelKind.Control. Both have this layout:
 *
 *   | topic | context | instance | count | unused | `count` numbers, as float64s | data |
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

/**
 * What a record means, which decides its numbers and its data. The *origin* of a fragment is its
 * root's agent, and the *manager* is the agent that frees channels and answers NACKs. The first
 * three topics carry a fragment as their data, and `ChannelWire.begin` relies on that order.
 */
export enum ChannelTopic {
  /** The root posts a fragment to its own agent. Numbers: the fragment's number. */
  Descriptor,
  /** The origin multicasts a fragment to the other agents. Numbers: its number, the attempt. */
  Multicast,
  /**
   * After fail-over, an agent sends a fragment to its children. Numbers: its number, the origin.
   */
  Relay,
  /**
   * A rank asks an agent to set up the channels. Numbers: the parameters' values, then the world
   * ranks. The data is the header of the rank's first call.
   */
  Open,
  /** An agent answers Open. Numbers: the address of its node's channels. */
  Opened,
  /** A rank tells its own agent to free the channels' memory. */
  Close,
  /**
   * A rank tells its agent, or an agent its parent, that it has finished with a set of channels.
   * Numbers: the first fragment number after the set, and a digest of all the fragments so far.
   */
  SyncUp,
  /** The manager frees a set on every node. Numbers: the first fragment number after the set. */
  SyncDown,
  /** The origin lists overdue fragments to the other agents. Numbers: a number and attempt each. */
  Probe,
  /** An agent tells the manager that it lacks a fragment. Numbers: its number, attempt, origin. */
  Nack,
  /** The manager tells the origin to multicast a fragment again. Numbers: the fragment's number. */
  Repeat,
  /** The manager tells every agent to stop multicasting, and to use the reliable tree instead. */
  FailOver,
}

/** TOPIC to COUNT are the int32 indexes of a record's fixed fields. */
const TOPIC = BODY;
const CONTEXT = BODY + 1;
const INSTANCE = BODY + 2;
const COUNT = BODY + 3;
const NUMBERS_BYTE = 32;

export interface ChannelRecord {
  readonly topic: ChannelTopic;
  /** The endpoint that sent the record. */
  readonly source: number;
  readonly context: number;
  readonly instance: number;
  readonly numbers: readonly number[];
  /** The data lies inside the mailbox record, so it is valid only until the handler returns. */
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

/** Sends the records of one instance of the broadcast, to one endpoint or to several. */
export class ChannelWire<P extends Port = Port> {
  constructor(
    readonly port: P,
    private readonly context: number,
    private readonly instance: number,
  ) {}

  /** Starts a record and returns its data's address. The caller fills that in, and commits. */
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

/**
 * A rank that has matched a request to send can hand the transfer over to its agent, so that the
 * payload moves while the rank computes. The agent fires the rank's event once it has arrived.
 *
 *   MessageKind.Fetch   | event's token | sink's address | bytes | sender | send's token |
 *                       | payload's address | RDMA key | traffic |
 *                       | whether the sink is a list | whether the payload is a list |
 */
import type { HostPort } from "../../nic/host-port.js";
import type { Port } from "../../nic/port.js";
import { BODY, sourceOf } from "../../nic/record.js";
import { Counter } from "../../observe/counters.js";
import { MessageKind } from "../kinds.js";
import { Message, sinkAt } from "../message.js";
import type { Move } from "./move.js";

const EVENT = BODY;
const SINK = BODY + 1;
const BYTES = BODY + 2;
const SENDER = BODY + 3;
const SEND_TOKEN = BODY + 4;
const PAYLOAD = BODY + 5;
const KEY = BODY + 6;
const TRAFFIC = BODY + 7;
const IS_SINK_LIST = BODY + 8;
const IS_PAYLOAD_LIST = BODY + 9;
const FETCH_BYTES = 4 * (IS_PAYLOAD_LIST + 1);

/** Returns a move that the agent performs. It cannot reach a private array, which gets `byRank`. */
export function handOver(port: HostPort, byRank: Move): Move {
  return (message, sink, finished) => {
    if (sink.array !== null) return byRank(message, sink, finished);
    const event = port.events.issue({ fire: finished });
    port.counters.add(Counter.posted);
    const { u32 } = port.memory;
    const at = port.begin(port.agent, MessageKind.Fetch, FETCH_BYTES) >>> 2;
    u32[at + EVENT] = event;
    u32[at + SINK] = sink.address;
    u32[at + BYTES] = message.bytes;
    u32[at + SENDER] = message.source;
    u32[at + SEND_TOKEN] = message.token;
    u32[at + PAYLOAD] = message.address;
    u32[at + KEY] = message.key;
    u32[at + TRAFFIC] = message.traffic;
    u32[at + IS_SINK_LIST] = Number(sink.isList);
    u32[at + IS_PAYLOAD_LIST] = Number(message.isList);
    port.commit();
  };
}

/** Has an agent perform, with `move`, the transfers that its ranks hand over. */
export function serveHandOvers(port: Port, move: Move): void {
  const { i32, u32 } = port.memory;
  port.on(MessageKind.Fetch, (record) => {
    const rank = sourceOf(i32, record);
    const at = record >>> 2;
    const event = u32[at + EVENT];
    const message = new Message();
    message.receiver = rank;
    message.bytes = u32[at + BYTES];
    message.source = u32[at + SENDER];
    message.token = u32[at + SEND_TOKEN];
    message.address = u32[at + PAYLOAD];
    message.key = u32[at + KEY];
    message.traffic = u32[at + TRAFFIC];
    message.isList = u32[at + IS_PAYLOAD_LIST] === 1;
    const sink = sinkAt(u32[at + SINK], u32[at + IS_SINK_LIST] === 1);
    move(message, sink, () => port.signal(rank, event));
  });
}

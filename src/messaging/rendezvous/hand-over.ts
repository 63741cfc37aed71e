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

/** Returns a move that the agent performs. It cannot reach a private array, which gets `byRank`. */
export function handOver(port: HostPort, byRank: Move): Move {
  return (message, sink, finished) => {
    if (sink.array !== null) return byRank(message, sink, finished);
    const { bytes, source, token, address, key, traffic } = message;
    const event = port.events.issue({ fire: finished });
    port.counters.add(Counter.posted);
    const words = [event, sink.address, bytes, source, token, address, key, traffic];
    port.sendWords(port.agent, MessageKind.Fetch, [
      ...words,
      Number(sink.isList),
      Number(message.isList),
    ]);
  };
}

/** Has an agent perform, with `move`, the transfers that its ranks hand over. */
export function serveHandOvers(port: Port, move: Move): void {
  const { i32, u32 } = port.memory;
  port.on(MessageKind.Fetch, (record) => {
    const rank = sourceOf(i32, record);
    const at = (record >>> 2) + BODY;
    const [event, sink, bytes, source, token, address, key, traffic] = u32.subarray(at, at + 8);
    const message = Object.assign(new Message(), { bytes, source, token, address, key, traffic });
    message.receiver = rank;
    message.isList = u32[at + 9] === 1;
    move(message, sinkAt(sink, u32[at + 8] === 1), () => port.signal(rank, event));
  });
}

/**
 * A rank leaves an offer that it has matched to its agent, which signals when the payload is there.
 *
 *   MessageKind.Fetch   | token | sink | bytes | sender | sender's token | its address | its key | traffic |
 *                | whether the sink is a list | whether the payload is |
 */
import type { HostPort } from "../../nic/host-port.js";
import type { Port } from "../../nic/port.js";
import { BODY, sourceOf } from "../../nic/record.js";
import { Counter } from "../../observe/counters.js";
import { MessageKind } from "../kinds.js";
import { Message, sinkAt } from "../message.js";
import type { Move } from "./move.js";

/** An agent cannot reach a private array, so for one of those the rank does the work `itself`. */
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

/**
 * A clear-to-send for the sender's agent, which then moves a whole payload with no help from its rank.
 *
 *   MessageKind.AgentCts   | sender | sender's token | its key | bytes | traffic | place | event |
 *
 * The protocol says what `place` and `event` mean.
 */
import { resolveRegion } from "../../fabric/regions.js";
import type { Traffic } from "../../fabric/traffic.js";
import type { Extent } from "../../memory/layout.js";
import type { Port } from "../../nic/port.js";
import { BODY, sourceOf } from "../../nic/record.js";
import { MessageKind } from "../kinds.js";
import type { Message } from "../message.js";

export interface AgentCts {
  /** The rank or agent that gave it. */
  from: number;
  sender: number;
  payload: Extent;
  traffic: Traffic;
  place: number;
  event: number;
}

export function clearToSend(port: Port, message: Message, place: number, event: number): void {
  const { source, token, key, bytes, traffic } = message;
  const agent = port.topology.agentOf(port.topology.nodeOf(source));
  port.sendWords(agent, MessageKind.AgentCts, [source, token, key, bytes, traffic, place, event]);
}

/** `transmit` calls `sent` once the payload may be overwritten. */
export function serveAgentCts(
  port: Port,
  transmit: (cts: AgentCts, sent: () => void) => void,
): void {
  const { i32, u32 } = port.memory;
  port.on(MessageKind.AgentCts, (record) => {
    const at = (record >>> 2) + BODY;
    const [sender, token, key, bytes, traffic, place, event] = u32.subarray(at, at + 7);
    const payload = { address: resolveRegion(u32, key, 0, bytes), bytes };
    const from = sourceOf(i32, record);
    transmit({ from, sender, payload, traffic, place, event }, () => port.signal(sender, token));
  });
}

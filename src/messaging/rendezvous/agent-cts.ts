/**
 * A clear to send (CTS) that goes to the sender's agent, which then moves the whole payload with no
 * help from its rank. The `auto` and `onload` protocols use it, and each defines what `place` and
 * `event` mean.
 *
 *   MessageKind.AgentCts   | sender | send's token | RDMA key | bytes | traffic | place | event |
 */
import { resolveRegion } from "../../fabric/regions.js";
import type { Traffic } from "../../fabric/traffic.js";
import type { Extent } from "../../memory/layout.js";
import type { Port } from "../../nic/port.js";
import { BODY, sourceOf } from "../../nic/record.js";
import { MessageKind } from "../kinds.js";
import type { Message } from "../message.js";

export interface AgentCts {
  /** The receiving rank or agent that sent the CTS. */
  from: number;
  /** The rank whose payload is to be sent. */
  sender: number;
  payload: Extent;
  traffic: Traffic;
  place: number;
  event: number;
}

export function clearToSend(port: Port, message: Message, place: number, event: number): void {
  const { source, token, key, bytes, traffic } = message;
  const agent = port.topology.agentFor(source);
  port.sendWords(agent, MessageKind.AgentCts, [source, token, key, bytes, traffic, place, event]);
}

/**
 * Has an agent pass each CTS to `transmit`, which calls `sent` once the payload may be overwritten.
 */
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

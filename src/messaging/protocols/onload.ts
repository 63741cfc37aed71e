/**
 * A rendezvous that is onloaded to a protocol engine on each node, which here is the agent. The
 * receiver's agent matches the request to send (RTS) and sends a clear to send (CTS) to the
 * sender's agent. If the receive is posted after the RTS arrives, the receiving rank does both. The
 * agents stream the payload with no RDMA, and each completes its own rank's request, so there is no
 * FIN message. The design is from Lai et al., ProOnE, 2009, section 3.2.
 *
 * A rank that sends the CTS itself first tells its agent where the payload is to go:
 *
 *   MessageKind.Await   | token | address | bytes |
 *
 * In this protocol's CTS, `place` is the token of the event on which the CTS's sender waits.
 */
import { BODY, sourceOf } from "../../nic/record.js";
import { Counter } from "../../observe/counters.js";
import { MessageKind } from "../kinds.js";
import { clearToSend, serveAgentCts } from "../rendezvous/agent-cts.js";
import { plainMove } from "../rendezvous/move.js";
import { labelOf } from "../rendezvous/streams.js";
import type { Protocol } from "./protocol.js";

export const onload: Protocol = {
  moveOnRank(port) {
    const inChunks = plainMove(port);
    return (message, sink, finished) => {
      if (sink.array !== null) return inChunks(message, sink, finished);
      const token = port.events.issue({ fire: finished });
      port.counters.add(Counter.posted);
      port.sendWords(port.agent, MessageKind.Await, [token, sink.address, message.bytes]);
      clearToSend(port, message, token, 0);
    };
  },

  serve({ port, agentMatcher, streams }) {
    const { topology, self } = port;
    const { i32, u32 } = port.memory;
    agentMatcher.watchNetwork((message, { address }, finished) => {
      const token = port.events.issue({ fire: finished });
      const done = (): void => port.events.redeem(token).fire();
      streams.expect({ label: labelOf(self, token), address, bytes: message.bytes, done });
      clearToSend(port, message, token, 0);
    });
    port.on(MessageKind.Await, (record) => {
      const rank = sourceOf(i32, record);
      const at = (record >>> 2) + BODY;
      const [token, address, bytes] = u32.subarray(at, at + 3);
      const done = (): void => port.signal(rank, token);
      streams.expect({ label: labelOf(rank, token), address, bytes, done });
    });
    serveAgentCts(port, ({ from, payload, place }, done) => {
      const engine = topology.agentFor(from);
      streams.send(engine, { label: labelOf(from, place), ...payload, done });
    });
  },
};

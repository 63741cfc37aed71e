/**
 * The default protocol. The receiving rank or its agent, whichever is first, matches the request to
 * send (RTS), and the agent reads the payload by RDMA. If that agent has too many operations in
 * flight, it sends a clear to send (CTS), and the sender's agent writes the payload instead. Either
 * way the transfer fires an event at each end, so no rank sends a FIN message. The design is from
 * Yu, dissertation, 2006, section 7.5.
 *
 * In this protocol's CTS, `place` is the RDMA key of the receive buffer, and `event` is the token
 * of the event to fire at the receiver's agent after the write.
 */
import { Direction } from "../../fabric/rdma.js";
import { clearToSend, serveAgentCts } from "../rendezvous/agent-cts.js";
import { handOver } from "../rendezvous/hand-over.js";
import { plainMove } from "../rendezvous/move.js";
import { RdmaThrottle } from "../rendezvous/throttle.js";
import type { Protocol } from "./protocol.js";

export const auto: Protocol = {
  moveOnRank: (port) => handOver(port, plainMove(port)),

  serve({ port, agentMatcher }) {
    const throttle = new RdmaThrottle();
    const read = plainMove(port);
    agentMatcher.watchNetwork((message, sink, finished) => {
      if (!throttle.isFull) {
        return throttle.run((done) =>
          read(message, sink, () => {
            finished();
            done();
          }),
        );
      }
      const key = port.regions.register(sink.address, message.bytes);
      const fire = (): void => {
        port.regions.deregister(key);
        finished();
      };
      clearToSend(port, message, key, port.events.issue({ fire }));
    });

    serveAgentCts(port, ({ from, sender, payload, traffic, place: key, event }, sent) => {
      const node = port.topology.nodeOf(from);
      const pieces = [payload];
      throttle.run((done) =>
        port.rdma(
          { direction: Direction.Write, node, key, offset: 0, pieces, traffic },
          () => {
            port.signal(from, event);
            sent();
            done();
          },
          sender,
        ),
      );
    });
  },
};

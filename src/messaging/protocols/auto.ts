/**
 * The default protocol. The receiving rank or its agent, whichever is first, matches the request to
 * send (RTS), and the agent reads the payload by RDMA. If that agent has too many operations
 * outstanding, it sends a clear to send (CTS), and the sender's agent writes the payload instead.
 * That choice of direction is from Yu, dissertation, 2006, section 7.5.1. The agent that moved the
 * payload sends the finish message (FIN), so neither rank has to be in a call.
 *
 * In this protocol's CTS, `place` is the RDMA key of the receive buffer, and `event` is the token
 * for the FIN that the receiver's agent gets after the write.
 */
import { Direction } from "../../fabric/rdma.js";
import type { AgentPort } from "../../nic/agent-port.js";
import { NicKind } from "../../nic/kinds.js";
import { clearToSend, serveAgentCts } from "../rendezvous/agent-cts.js";
import { handOver } from "../rendezvous/hand-over.js";
import { type Move, plainMove } from "../rendezvous/move.js";
import { RdmaThrottle } from "../rendezvous/throttle.js";
import type { Protocol } from "./protocol.js";

/**
 * Queues reads until the agent has taken in the packets that are waiting. Within a process the
 * agent's own thread copies a read's bytes, so if each read began at once, no two would ever be
 * outstanding, and the agent could not see how far behind it was.
 */
function queuedReads(port: AgentPort): Move {
  const read = plainMove(port);
  const queue: Parameters<Move>[] = [];
  const alarm = port.alarms.create(() => {
    for (const transfer of queue.splice(0)) read(...transfer);
  }, "read");
  return (...transfer) => {
    if (queue.push(transfer) === 1) alarm.set(0);
  };
}

export const auto: Protocol = {
  isPipelined: true,

  moveOnRank: (port) => handOver(port, plainMove(port)),

  serve({ port, agentMatcher }) {
    const throttle = new RdmaThrottle();
    const read = throttle.limit(queuedReads(port));
    agentMatcher.watchNetwork((message, sink, finished) => {
      if (!throttle.isFull) return read(message, sink, finished);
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
            port.sendWord(from, NicKind.Fin, event);
            sent();
            done();
          },
          sender,
        ),
      );
    });
  },
};

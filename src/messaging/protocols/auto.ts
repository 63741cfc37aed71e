/**
 * The default. Whichever of the receiver and its agent first sees the offer matches it, and the agent
 * reads the payload. With too many reads in flight, it has the sender's agent write instead. Either
 * way the transfer fires an event at each end, so no rank sends FIN. Yu, dissertation, 2006, section 7.5.
 *
 * In a CTS, `place` is the key of the receiver's buffer, and `event` what the write is to fire.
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
      const write = { direction: Direction.Write, node, key, offset: 0, traffic };
      throttle.run((done) =>
        port.rdma(
          { ...write, pieces: [payload] },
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

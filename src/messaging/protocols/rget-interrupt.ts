/**
 * The `rget` protocol with an interrupt handler, which matches a request to send (RTS), reads the
 * payload and sends FIN while the receiver computes. The handler runs only for an RTS, and only
 * while receives are pending. A JavaScript thread cannot take an interrupt, so the agent acts as
 * the handler. The design is from Sur et al., RDMA read based rendezvous, 2006, section 4.3.
 */
import { handOver } from "../rendezvous/hand-over.js";
import type { Protocol } from "./protocol.js";
import { readAndFinish } from "./rget.js";

export const rgetInterrupt: Protocol = {
  moveOnRank(port) {
    const byRank = readAndFinish(port);
    const byHandler = handOver(port, byRank);
    return (message, sink, finished) =>
      (sink.isNonBlocking ? byHandler : byRank)(message, sink, finished);
  },

  serve: ({ port, agentMatcher }) => agentMatcher.watchNetwork(readAndFinish(port)),
};

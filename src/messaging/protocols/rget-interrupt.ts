/**
 * rget with a handler that matches, reads and sends FIN for a receiver that computes. It runs only
 * for RTS, and only while receives are pending. Sur et al., RDMA read based rendezvous, 2006, section
 * 4.3. A JavaScript thread cannot take an interrupt, so the agent plays the handler.
 */
import { handOver } from "../rendezvous/hand-over.js";
import type { Protocol } from "./protocol.js";
import { readAndFinish } from "./rget.js";

export const rgetInterrupt: Protocol = {
  moveOnRank(port) {
    const byRank = readAndFinish(port);
    const byHandler = handOver(port, byRank);
    return (message, sink, finished) =>
      (sink.mayBeLeft ? byHandler : byRank)(message, sink, finished);
  },

  serve: ({ port, agentMatcher }) => agentMatcher.watchNetwork(readAndFinish(port)),
};

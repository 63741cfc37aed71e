/**
 * Rendezvous by RDMA write, which is the papers' baseline: a request to send, a clear to send, a
 * write by the sender, and a finish message. The ranks perform every step, so nothing moves while
 * either computes. See Sur et al., RDMA read based rendezvous, 2006, section 3.
 */
import { askForPush } from "../rendezvous/push.js";
import type { Protocol } from "./protocol.js";

export const rput: Protocol = {
  moveOnRank: (port) => (message, sink, finished) => askForPush(port, message, sink, finished),
};

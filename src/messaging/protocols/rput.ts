/**
 * Rendezvous by RDMA write, the papers' baseline: RTS, CTS, a write by the sender, and FIN. Ranks do
 * every step, so nothing moves while either computes. Sur et al., RDMA read based rendezvous, 2006,
 * section 3.
 */
import { askForPush } from "../rendezvous/push.js";
import type { Protocol } from "./protocol.js";

export const rput: Protocol = {
  moveOnRank: (port) => (message, sink, finished) => askForPush(port, message, sink, finished),
};

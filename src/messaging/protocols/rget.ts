/**
 * Rendezvous by RDMA read. The request to send (RTS) says where the payload is, and the receiver
 * reads it and sends a finish message (FIN). The sender may compute meanwhile, but the receiver
 * must be in a call to see the RTS. The design is from Sur et al., RDMA read based rendezvous,
 * 2006, sections 4.1 and 4.2.
 */
import type { Port } from "../../nic/port.js";
import { type Move, plainMove } from "../rendezvous/move.js";
import { RdmaThrottle } from "../rendezvous/throttle.js";
import type { Protocol } from "./protocol.js";

/** Reads each payload and sends its FIN, with a limited number of reads outstanding. */
export function readAndFinish(port: Port): Move {
  return new RdmaThrottle().limit(plainMove(port));
}

export const rget: Protocol = { moveOnRank: readAndFinish };

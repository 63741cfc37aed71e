/**
 * Rendezvous by RDMA read. The request to send (RTS) says where the payload is, and the receiver
 * reads it and sends a finish message (FIN). The sender may compute meanwhile, but the receiver
 * must be in a call to see the RTS. The design is from Sur et al., RDMA read based rendezvous,
 * 2006, sections 4.1 and 4.2.
 */
import { NicKind } from "../../nic/kinds.js";
import type { Port } from "../../nic/port.js";
import type { Move } from "../rendezvous/move.js";
import { pull } from "../rendezvous/pull.js";
import { RdmaThrottle } from "../rendezvous/throttle.js";
import type { Protocol } from "./protocol.js";

/**
 * Reads a payload, and sends FIN only once the read is complete, as FIN could overtake the read.
 */
export function readAndFinish(port: Port): Move {
  const reads = new RdmaThrottle();
  return (message, sink, finished) =>
    reads.run((done) =>
      pull(port, message, sink, () => {
        port.sendWord(message.source, NicKind.Fin, message.token);
        finished();
        done();
      }),
    );
}

export const rget: Protocol = { moveOnRank: readAndFinish };

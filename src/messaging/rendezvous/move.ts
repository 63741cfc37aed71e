import { NicKind } from "../../nic/kinds.js";
import type { Port } from "../../nic/port.js";
import type { Message, TransferEnd } from "../message.js";
import { pull } from "./pull.js";
import { askForPush } from "./push.js";

/**
 * A way to bring the payload of a matched request to send to a sink that has room for it. A move
 * also sees to it that the send completes, and calls `finished` once the payload has arrived.
 */
export type Move = (message: Message, sink: TransferEnd, finished: () => void) => void;

/**
 * The plain rendezvous pulls a payload that is in node memory, and has the sender push any other.
 * It sends the finish message (FIN) only once a pull is complete, as FIN could overtake an RDMA
 * read.
 */
export function plainMove(port: Port): Move {
  return (message, sink, finished) => {
    if (message.address === 0) return askForPush(port, message, sink, finished);
    pull(port, message, sink, () => {
      port.sendWord(message.source, NicKind.Fin, message.token);
      finished();
    });
  };
}

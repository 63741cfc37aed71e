import type { Port } from "../../nic/port.js";
import type { Message, TransferEnd } from "../message.js";
import { pull } from "./pull.js";
import { askForPush } from "./push.js";

/** Brings an offered payload to a sink that has room for it, and sees that the sender is released. */
export type Move = (message: Message, sink: TransferEnd, finished: () => void) => void;

/** The plain rendezvous: read the payload if it can be read, and otherwise ask for it. */
export function plainMove(port: Port): Move {
  return (message, sink, finished) => {
    if (message.address === 0) return askForPush(port, message, sink, finished);
    pull(port, message, sink, () => {
      port.signal(message.source, message.token);
      finished();
    });
  };
}

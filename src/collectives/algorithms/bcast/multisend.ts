/**
 * Broadcast by NIC-assisted multicast. A rank gives its NIC one copy of each packet with a list of
 * its children, and the NIC sends the packet to each. The ranks do the forwarding, a packet at a
 * time, down a postal tree, so a late rank delays its subtree. The source is Buntinas,
 * dissertation, 2003, chapter 2.
 *
 * With N ranks, each packet is transmitted N - 1 times, but a rank with children posts it only
 * once.
 *
 * `write` only lists one rank's steps. They run later, and may overlap (see schedule/plan.ts).
 */
import { EAGER_BYTES } from "../../../messaging/messenger.js";
import type { Scheduled } from "../../algorithm.js";
import { MAX_PIECES, pieceBytesParameter, piecesBy } from "./pipeline.js";
import { LAMBDA, postalTreeNode } from "./postal.js";

const PIECE_BYTES = pieceBytesParameter(EAGER_BYTES, EAGER_BYTES);

export const multisendBcast: Scheduled = {
  participantKind: "ranks",
  parameters: [LAMBDA, PIECE_BYTES],
  maxBlockBytes: () => MAX_PIECES * EAGER_BYTES,
  pieces: piecesBy(PIECE_BYTES),

  write(plan) {
    const { parent, children } = postalTreeNode(plan);
    const data = parent === undefined ? plan.input(plan.me) : plan.output(plan.me);
    for (let packet = 0; packet < plan.pieces; packet++) {
      if (parent !== undefined) plan.receive(parent, data.slice(packet, 1), packet);
      plan.multisend(children, data.slice(packet, 1), packet);
    }
  },
};

/**
 * Broadcast by NIC forwarding. The message is cut into pieces, and each agent sends a piece down a
 * postal tree as soon as it has it. The agent uses a buffer of its own, whether or not its ranks
 * have called, so a late rank delays no other. The source is Yu, dissertation, 2006, section 6.4,
 * and the tree is from Buntinas, 2003, section 2.3.
 *
 * A postal tree is the fastest one if a message takes `lambda` times as long to arrive as to send.
 * With N agents it takes N - 1 messages per piece.
 *
 * `write` only lists the steps of one *participant*: a rank, or an agent or leader that acts for
 * several. They run later, and overlap where their data allows (see schedule/plan.ts).
 */
import { KIB, MIB } from "../../../memory/layout.js";
import type { Scheduled } from "../../algorithm.js";
import { fanOut } from "../patterns/members.js";
import { pieceBytesParameter, piecesBy } from "./pipeline.js";
import { LAMBDA, postalTreeNode } from "./postal.js";

const PIECE_BYTES = pieceBytesParameter(256 * KIB, 64 * MIB);

export const forwardBcast: Scheduled = {
  bypassesHosts: true,
  parameters: [LAMBDA, PIECE_BYTES],
  pieces: piecesBy(PIECE_BYTES),

  write(plan) {
    const isShort = plan.pieces === 1;
    const { parent, children } = postalTreeNode(plan);
    const isRoot = parent === undefined;
    // The root's agent copies a short message, so that the root gets its array back without waiting
    // for a late rank on the same node.
    const data = isRoot && !isShort ? plan.input(plan.rootRank) : plan.scratch(plan.pieces);
    if (isRoot) plan.copy(data, plan.input(plan.rootRank));
    for (let piece = 0; piece < plan.pieces; piece++) {
      if (!isRoot) plan.receive(parent, data.slice(piece, 1));
      for (const child of children) plan.send(child, data.slice(piece, 1));
    }
    fanOut(plan, data);
  },
};

/** The size of the pieces in which a pipelined broadcast passes a message down its tree. */
import type { Scheduled } from "../../algorithm.js";
import type { Parameter } from "../../parameters.js";

/** A message that would need more pieces than this gets longer ones. */
export const MAX_PIECES = 64;

export function pieceBytesParameter(usual: number, max: number): Parameter {
  return {
    name: "pieceBytes",
    meaning: `the size of the pieces that are forwarded one by one, if ${MAX_PIECES} are enough`,
    min: 64,
    max,
    default: usual,
  };
}

export function piecesBy(pieceBytes: Parameter): Scheduled["pieces"] {
  return (_participants, bytes, parameter) =>
    Math.min(MAX_PIECES, Math.max(1, Math.ceil(bytes / parameter(pieceBytes))));
}

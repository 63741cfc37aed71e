import type { CommContext } from "../../comm/comm-context.js";
import { isUsableArray } from "../../memory/array-lifetimes.js";
import { Form, prefixOf, typeOfArray } from "../../messaging/datatype.js";
import { type Express, NOT_RECEIVED } from "../../messaging/eager/express.js";
import { ANY } from "../../messaging/matching/receive.js";
import type { RecvOptions, SendOptions } from "../types.js";

/**
 * The fast path of the blocking `send` and `recv`, for a number or a typed array with plainly valid
 * arguments. It hands those to `Express`. Any call that it declines goes to `PointToPoint`, which
 * also reports bad arguments.
 */
export class ExpressCalls {
  /** Holds a single number while it is sent or received, so that the call allocates no array. */
  private readonly numberBox = new Float64Array(1);

  constructor(private readonly express: Express) {}

  /**
   * Tries to send. If it returns false it has done nothing, and has not reported any bad argument.
   */
  trySend(comm: CommContext, data: unknown, destination: number, options?: SendOptions): boolean {
    const tag = plainTagOf(options, 0);
    if (tag < 0 || !isRankOf(comm, destination)) return false;
    const peer = comm.worldRanks[destination];
    if (typeof data !== "number") {
      return (
        isUsableArray(data) && this.express.send(peer, comm.context, tag, typeOfArray(data), data)
      );
    }
    this.numberBox[0] = data;
    return this.express.send(peer, comm.context, tag, Form.Number, this.numberBox);
  }

  /** Tries to receive, and returns the data. If it returns undefined it has done nothing. */
  tryRecv(comm: CommContext, source: number, options?: RecvOptions): unknown {
    const tag = plainTagOf(options, ANY);
    if (tag < ANY || !isRankOf(comm, source)) return undefined;
    const into = options?.into;
    if (into !== undefined && !isUsableArray(into)) return undefined;
    const type = into === undefined ? Form.Number : typeOfArray(into);
    const length = this.express.receive(
      comm.worldRanks[source],
      comm.context,
      tag,
      type,
      into ?? this.numberBox,
    );
    if (length === NOT_RECEIVED) return undefined;
    return into === undefined ? this.numberBox[0] : prefixOf(into, length);
  }
}

function isRankOf(comm: CommContext, rank: number): boolean {
  return typeof rank === "number" && rank >>> 0 === rank && rank < comm.size;
}

/**
 * Returns the tag in the options, or `otherwise` if they give none. For options that need the
 * general path's checks, it returns a number below `ANY`.
 */
function plainTagOf(options: RecvOptions | undefined, otherwise: number): number {
  if (options === undefined) return otherwise;
  if (typeof options !== "object" || options === null || ArrayBuffer.isView(options))
    return ANY - 1;
  for (const key in options) if (key !== "into" && key !== "tag") return ANY - 1;
  const { tag } = options;
  if (tag === undefined) return otherwise;
  return typeof tag === "number" && (tag | 0) === tag && tag >= 0 ? tag : ANY - 1;
}

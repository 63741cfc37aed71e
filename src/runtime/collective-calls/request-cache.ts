import type { Collective } from "../../collectives/collective.js";
import type { DataType } from "../../messaging/datatype.js";
import type { CollectiveRequest } from "./collective-request.js";

const BUCKETS = 64;
/** All the idle requests are dropped when there are this many. They hold no node memory. */
const MAX_IDLE = 256;

function bucketOf(collective: Collective, root: unknown, length: number): number {
  return (collective + (typeof root === "number" ? 7 * root : 0) + (length % 61)) & (BUCKETS - 1);
}

/**
 * The idle requests of one communicator's collectives. Those that have a shape are in a hash table,
 * so that a call like an earlier one needs no checking or planning, whatever its arrays.
 *
 * A request leaves the cache while it is in use, as it may be one of many that are pending, and as
 * a getter in its arguments may make another call.
 */
export class RequestCache {
  private buckets: (CollectiveRequest | undefined)[] = [];
  /** The requests that have no shape: the non-blocking ones, and then the blocking ones. */
  private readonly spares: (CollectiveRequest | undefined)[] = [undefined, undefined];
  private size = 0;

  /**
   * The arguments are the fields of a `CallShape`, which a call does not allocate to look one up.
   */
  take(
    collective: Collective,
    blocking: boolean,
    purpose: number,
    op: unknown,
    root: unknown,
    offload: unknown,
    algorithm: unknown,
    dataType: DataType,
    dataLength: number,
    intoType: DataType,
    intoLength: number,
  ): CollectiveRequest | undefined {
    const { buckets } = this;
    const bucket = bucketOf(collective, root, dataLength);
    let previous: CollectiveRequest | undefined;
    for (let request = buckets[bucket]; request !== undefined; request = request.nextIdle) {
      const { shape } = request;
      if (
        shape?.collective === collective &&
        shape.dataLength === dataLength &&
        shape.dataType === dataType &&
        shape.intoLength === intoLength &&
        shape.intoType === intoType &&
        shape.root === root &&
        shape.op === op &&
        shape.blocking === blocking &&
        shape.purpose === purpose &&
        shape.offload === offload &&
        shape.algorithm === algorithm
      ) {
        if (previous === undefined) buckets[bucket] = request.nextIdle;
        else previous.nextIdle = request.nextIdle;
        this.size--;
        return request;
      }
      previous = request;
    }
    return undefined;
  }

  takeSpare(blocking: boolean): CollectiveRequest | undefined {
    const request = this.spares[Number(blocking)];
    if (request === undefined) return undefined;
    this.spares[Number(blocking)] = request.nextIdle;
    this.size--;
    return request;
  }

  readonly add = (request: CollectiveRequest): void => {
    if (this.size === MAX_IDLE || this.buckets.length === 0) {
      this.buckets = new Array<undefined>(BUCKETS).fill(undefined);
      this.spares.fill(undefined);
      this.size = 0;
    }
    const { shape } = request;
    const lists = shape === undefined ? this.spares : this.buckets;
    const list =
      shape === undefined
        ? Number(request.call.blocking)
        : bucketOf(shape.collective, shape.root, shape.dataLength);
    request.nextIdle = lists[list];
    lists[list] = request;
    this.size++;
  };
}

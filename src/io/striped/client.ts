import { Direction } from "../../fabric/rdma.js";
import { Traffic } from "../../fabric/traffic.js";
import { sizeOf, type TypedArray } from "../../memory/elements.js";
import type { Condition } from "../../memory/idle.js";
import { bytesOf } from "../../memory/node-memory.js";
import type { HostPort } from "../../nic/host-port.js";
import { Tokens } from "../../nic/tokens.js";
import { Counter } from "../../observe/counters.js";
import { fromPlain } from "../system.js";
import type { DiskOp, DiskRequest, DiskResult, Way } from "./disk-requests.js";
import {
  BYTES_PER_LISTED_PIECE,
  copyPacked,
  encodeList,
  extentsOf,
  packedPieces,
} from "./lists.js";
import type { Batch } from "./striping.js";
import { type Bulk, EAGER_IO_BYTES, FILE_RECORD, receive, send, type ToClient } from "./wire.js";

/** The most requests that a rank may have outstanding, which bounds its staging buffers. */
const WINDOW = 16;

/** The node that serves an open folder, and the folder's handle on that node's I/O thread. */
export interface Server {
  readonly node: number;
  readonly handle: number;
}

interface Request {
  readonly node: number;
  readonly body: { diskRequest: DiskRequest } | { bulk: Bulk };
  readonly onResult?: (result: DiskResult) => void;
  /** Makes the RDMA transfer when a loaded server sends a CTS (clear to send) with its `key`. */
  readonly onCts?: (key: number, done: () => void) => void;
  /** Frees the request's resources. It is called last, whether or not the request succeeded. */
  readonly release?: () => void;
}

/**
 * The client of striped files, which sends a rank's requests to the servers on the nodes' agents.
 * Each method blocks until all of its requests have replies. wire.ts describes the protocol.
 */
export class FileClient {
  private readonly requests = new Tokens<Request>();
  private outstanding = 0;
  private failure: Error | undefined;

  constructor(
    private readonly port: HostPort,
    private readonly waitFor: (condition: Condition) => void,
  ) {
    port.on(FILE_RECORD, (record) => this.handle(receive(port, record) as ToClient));
  }

  /** Sends each request to its node, concurrently, and returns the results in the same order. */
  execute<O extends DiskOp>(
    diskRequests: readonly (DiskRequest<O> & { op: O; node: number })[],
  ): DiskResult<O>[] {
    const results: DiskResult<O>[] = [];
    this.run(diskRequests.entries(), ([i, diskRequest]) => ({
      node: diskRequest.node,
      body: { diskRequest: diskRequest as DiskRequest },
      onResult: (result) => (results[i] = result),
    }));
    return results;
  }

  /** Reads or writes the batches. `servers` is indexed by folder, and places are in `array`. */
  move(way: Way, batches: Iterable<Batch>, servers: readonly Server[], array: TypedArray): void {
    this.run(batches, (batch) =>
      batch.bytes + batch.pieces.length * BYTES_PER_LISTED_PIECE <= EAGER_IO_BYTES
        ? this.eager(way, batch, servers[batch.folder], array)
        : this.bulk(way, batch, servers[batch.folder], array),
    );
  }

  /**
   * Issues a request for each item, and stops at the first failure. Even then it waits for every
   * outstanding reply, since a server may still be using the array.
   */
  private run<T>(items: Iterable<T>, requestFor: (item: T) => Request): void {
    const failure = (): Error | undefined => this.failure;
    this.failure = undefined;
    try {
      for (const item of items) {
        this.waitFor({ isDone: () => this.outstanding < WINDOW });
        if (failure() !== undefined) break;
        this.post(requestFor(item));
      }
    } finally {
      this.waitFor({ isDone: () => this.outstanding === 0 });
    }
    const error = failure();
    if (error !== undefined) throw error;
  }

  private post(request: Request): void {
    const { port } = this;
    const token = this.requests.issue(request);
    send(port, port.topology.agentOf(request.node), { token, ...request.body });
    port.counters.add(Counter.posted);
    this.outstanding++;
  }

  private handle(message: ToClient): void {
    const { port } = this;
    if ("ticket" in message) {
      const { node, onCts } = this.requests.get(message.token);
      const moved = (): void => send(port, port.topology.agentOf(node), { moved: message.ticket });
      return onCts?.(message.key, moved);
    }
    const { node, onResult, release } = this.requests.redeem(message.token);
    const { reply } = message;
    if ("result" in reply) onResult?.(reply.result);
    else
      this.failure ??= fromPlain({
        ...reply.error,
        message: `node ${node}: ${reply.error.message}`,
      });
    release?.();
    this.outstanding--;
  }

  private eager(way: Way, batch: Batch, { node, handle }: Server, array: TypedArray): Request {
    const diskRequest: DiskRequest = {
      op: "eager",
      handle,
      list: encodeList(packedPieces(batch.pieces)),
    };
    if (way === "read") {
      const onResult = (data: DiskResult): void =>
        this.copy("out", data as Uint8Array, batch, array);
      return { node, body: { diskRequest }, onResult };
    }
    diskRequest.data = new Uint8Array(batch.bytes);
    this.copy("in", diskRequest.data, batch, array);
    return { node, body: { diskRequest } };
  }

  /**
   * Builds a request whose data moves by RDMA. An array in node memory is accessed in place, and
   * any other is copied through a staging buffer.
   */
  private bulk(way: Way, batch: Batch, { node, handle }: Server, array: TypedArray): Request {
    const { port } = this;
    const { arena, memory, regions } = port;
    const { bytes } = batch;
    const inPlace = memory.addressOf(array);
    const pieces = inPlace === 0 ? packedPieces(batch.pieces) : batch.pieces;
    const list = encodeList(pieces);
    const block = arena.allocate(list.byteLength + (inPlace === 0 ? bytes : 0));
    const data = inPlace || block + list.byteLength;
    const staging = inPlace === 0 ? memory.bytes.subarray(data, data + bytes) : undefined;
    memory.f64.set(list, block / 8);
    if (staging !== undefined && way === "write") this.copy("in", staging, batch, array);

    const listKey = regions.register(block, list.byteLength);
    const dataKey = regions.register(data, staging?.length ?? sizeOf(array));
    const direction = way === "write" ? Direction.Write : Direction.Read;
    return {
      node,
      body: { bulk: { handle, way, pieces: pieces.length, bytes, listKey, dataKey } },
      onCts: (key, done) => {
        const traffic = Traffic.Blocking;
        port.rdma(
          { direction, node, key, offset: 0, pieces: extentsOf(pieces, data), traffic },
          done,
        );
      },
      onResult: () => {
        if (staging !== undefined && way === "read") this.copy("out", staging, batch, array);
      },
      release: () => {
        regions.deregister(listKey);
        regions.deregister(dataKey);
        arena.free(block);
      },
    };
  }

  private copy(way: "in" | "out", buffer: Uint8Array, batch: Batch, array: TypedArray): void {
    copyPacked(way, buffer, batch.pieces, (place, length) => bytesOf(array, place, length));
    this.port.memory.meter.copied(batch.bytes);
  }
}

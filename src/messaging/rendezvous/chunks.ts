/** The pipeline by which pull.ts and push.ts bring a long payload to its receiver in chunks. */
import { KIB } from "../../memory/layout.js";
import type { Port } from "../../nic/port.js";
import type { TransferEnd } from "../message.js";
import { copyToSink } from "../private-data.js";

const CHUNKS_IN_FLIGHT = 4;
const REMOTE_CHUNK_BYTES = 512 * KIB;

/**
 * The length of a payload's chunks between nodes. Each chunk costs control messages, so chunks are
 * long. A payload of less than two such chunks gets shorter ones, so that its copies still overlap.
 */
export function remoteChunkBytes(total: number): number {
  return total < 2 * REMOTE_CHUNK_BYTES ? REMOTE_CHUNK_BYTES / 2 : REMOTE_CHUNK_BYTES;
}

/**
 * Brings `bytes` of the payload, from `offset` on, to `address` in node memory. It then calls
 * `arrived`, but never before it has returned.
 */
export type Fetch = (offset: number, bytes: number, address: number, arrived: () => void) => void;

/**
 * Fetches a payload, with a few chunks in flight at a time. Chunks for a private array or a list
 * are staged in node memory, and each is copied out while the next ones are on their way.
 */
export function fetchInChunks(
  { arena, memory }: Port,
  sink: TransferEnd,
  total: number,
  chunkBytes: number,
  fetch: Fetch,
  finished: () => void,
): void {
  const isDirect = sink.array === null && !sink.isList;
  const inFlight = Math.min(CHUNKS_IN_FLIGHT, Math.ceil(total / chunkBytes));
  const staging = isDirect ? 0 : arena.allocate(Math.min(total, inFlight * chunkBytes));
  let requested = 0;
  let missing = total;

  const fetchNext = (index: number): void => {
    const offset = requested;
    const bytes = Math.min(chunkBytes, total - offset);
    const address = isDirect ? sink.address + offset : staging + index * chunkBytes;
    requested += bytes;
    fetch(offset, bytes, address, () => {
      if (!isDirect) copyToSink(memory, sink, { address, isList: false }, bytes, offset);
      missing -= bytes;
      if (requested < total) return fetchNext(index);
      if (missing > 0) return;
      arena.free(staging);
      finished();
    });
  };
  for (let index = 0; index < inFlight; index++) fetchNext(index);
}

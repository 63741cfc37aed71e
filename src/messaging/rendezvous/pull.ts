/**
 * Rendezvous for a payload in node memory. The request to send says where the payload is, and the
 * receiver takes it with no more help from the sender: by one copy within a node, and by RDMA read
 * between nodes. It follows Sur et al., RDMA read based rendezvous, 2006.
 */
import { Direction } from "../../fabric/rdma.js";
import type { Port } from "../../nic/port.js";
import type { Message, TransferEnd } from "../message.js";
import { copyToSink } from "../private-data.js";
import { type Fetch, fetchInChunks, remoteChunkBytes } from "./chunks.js";

/** Brings a payload to the sink. The send stays pending until the caller tells the sender. */
export function pull(port: Port, message: Message, sink: TransferEnd, finished: () => void): void {
  const { source, key, traffic, bytes: total } = message;
  if (port.isLocal(source)) {
    copyToSink(port.memory, sink, message, total);
    return finished();
  }
  const node = port.topology.nodeOf(source);
  const list = sink.isList ? sink.address : 0;
  const read: Fetch = (offset, bytes, address, arrived) =>
    port.rdma(
      { direction: Direction.Read, node, key, offset, pieces: [{ address, bytes }], list, traffic },
      arrived,
      message.receiver,
    );
  if (sink.array === null) read(0, total, sink.address - list, finished);
  else fetchInChunks(port, sink, total, remoteChunkBytes(total), read, finished);
}

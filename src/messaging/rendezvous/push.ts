/**
 * Rendezvous in which the sender moves the payload, as it must if that is in a private array. The
 * receiver sends a clear to send (CTS) that names a buffer for each chunk. The sender fills the
 * buffer, and fires the CTS's event with a finish message (FIN). The send is done when all of its
 * bytes have been pushed.
 *
 *   MessageKind.Cts   | send's token | CTS's token | bytes | place | - | offset: float64 |
 *
 * `place` is the buffer's address within a node, and its RDMA key between nodes.
 */
import { Direction } from "../../fabric/rdma.js";
import { KIB } from "../../memory/layout.js";
import { NicKind } from "../../nic/kinds.js";
import type { Port } from "../../nic/port.js";
import { BODY, sourceOf } from "../../nic/record.js";
import { MessageKind } from "../kinds.js";
import { type Message, Send, type TransferEnd } from "../message.js";
import { copyFromSource } from "../private-data.js";
import { type Fetch, fetchInChunks, remoteChunkBytes } from "./chunks.js";

const SEND_TOKEN = BODY;
const CTS_TOKEN = BODY + 1;
const BYTES = BODY + 2;
const PLACE = BODY + 3;
const OFFSET_BYTE = 32;
const CTS_BYTES = 40;

/** A chunk within a node is small, so that the receiver starts early and finds it in cache. */
const LOCAL_CHUNK_BYTES = 64 * KIB;

/** Returns a function that fetches a chunk of a message by sending its sender a CTS. */
export function ctsSenderFor(port: Port, { source, token }: Message): Fetch {
  const isLocal = port.isLocal(source);
  return (offset, bytes, address, arrived) => {
    const key = isLocal ? 0 : port.regions.register(address, bytes);
    const fire = (): void => {
      if (!isLocal) port.regions.deregister(key);
      arrived();
    };
    const { u32, f64 } = port.memory;
    const record = port.begin(source, MessageKind.Cts, CTS_BYTES);
    u32[(record >>> 2) + SEND_TOKEN] = token;
    u32[(record >>> 2) + CTS_TOKEN] = port.events.issue({ fire });
    u32[(record >>> 2) + BYTES] = bytes;
    u32[(record >>> 2) + PLACE] = isLocal ? address : key;
    f64[(record + OFFSET_BYTE) >>> 3] = offset;
    port.commit();
  };
}

/** The receiver's side: it asks for the whole payload at once if neither end needs to stage it. */
export function askForPush(
  port: Port,
  message: Message,
  sink: TransferEnd,
  finished: () => void,
): void {
  const total = message.bytes;
  const isLocal = port.isLocal(message.source);
  const cts = ctsSenderFor(port, message);
  if (sink.array === null && !sink.isList && (isLocal || message.address !== 0))
    return cts(0, total, sink.address, finished);
  const chunkBytes = isLocal ? LOCAL_CHUNK_BYTES : remoteChunkBytes(total);
  fetchInChunks(port, sink, total, chunkBytes, cts, finished);
}

/** The sender's side: it pushes the chunk that a CTS record asks for. */
export function serveCts(port: Port, record: number): void {
  const { memory, arena } = port;
  const { i32, u32, f64 } = memory;
  const receiver = sourceOf(i32, record);
  const sendToken = u32[(record >>> 2) + SEND_TOKEN];
  const ctsToken = u32[(record >>> 2) + CTS_TOKEN];
  const bytes = u32[(record >>> 2) + BYTES];
  const place = u32[(record >>> 2) + PLACE];
  const offset = f64[(record + OFFSET_BYTE) >>> 3];
  const send = port.events.get(sendToken);
  if (!(send instanceof Send)) throw new Error("a CTS names no RTS");
  const { array, traffic } = send;
  const filled = (): void => {
    port.sendWord(receiver, NicKind.Fin, ctsToken);
    if ((send.pushed += bytes) === send.bytes) port.events.redeem(sendToken).fire();
  };

  if (port.isLocal(receiver)) {
    if (array === null) memory.copy(place, send.address + offset, bytes);
    else copyFromSource(memory, place, array, offset, bytes);
    return filled();
  }
  const staging = array === null ? 0 : arena.allocate(bytes);
  if (array !== null) copyFromSource(memory, staging, array, offset, bytes);
  const node = port.topology.nodeOf(receiver);
  const pieces = [{ address: staging || send.address + offset, bytes }];
  port.rdma({ direction: Direction.Write, node, key: place, offset: 0, pieces, traffic }, () => {
    arena.free(staging);
    filled();
  });
}

/**
 * Rendezvous in which the sender moves the payload, as it must if that is in a private array. The
 * receiver grants a place for each chunk, and the sender fills it and fires the grant's event. The
 * send is done when the last is filled.
 *
 *   MessageKind.Cts   | send's token | grant's token | bytes | address or RDMA key | - | offset: float64 |
 */
import { Direction } from "../../fabric/rdma.js";
import { KIB } from "../../memory/layout.js";
import { NicKind } from "../../nic/kinds.js";
import type { Port } from "../../nic/port.js";
import { BODY, sourceOf } from "../../nic/record.js";
import { MessageKind } from "../kinds.js";
import { type Message, Send, type TransferEnd } from "../message.js";
import { copyFromSource } from "../private-data.js";
import { type Fetch, fetchInChunks } from "./chunks.js";

const SEND_TOKEN = BODY;
const CTS_TOKEN = BODY + 1;
const BYTES = BODY + 2;
const PLACE = BODY + 3;
const OFFSET_BYTE = 32;
const CTS_BYTES = 40;

/** Small enough that the receiver starts early and finds the chunk in cache. */
const LOCAL_CHUNK_BYTES = 64 * KIB;
const REMOTE_CHUNK_BYTES = 256 * KIB;

/** Fetches parts of a message by granting its sender a place for each. */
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
  const chunkBytes = isLocal ? LOCAL_CHUNK_BYTES : REMOTE_CHUNK_BYTES;
  fetchInChunks(port, sink, total, chunkBytes, cts, finished);
}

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
  if (!(send instanceof Send)) throw new Error("a grant names no offer");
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

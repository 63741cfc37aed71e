/**
 * What passes between a rank and the agent of a node that serves a folder. There is no connection:
 * a server's address follows from its node, and it keeps nothing for a client between requests.
 * Yu, Enhancing MPI with Modern Networking Mechanisms, 2006, chapter 7.
 *
 *   FILE_RECORD   | bytes | a message, serialised |
 *
 *   eager, or no data     request →                          ← answer
 *   bulk                  request →  the server's RDMA       ← answer
 *   bulk, loaded server   request →  ← grant  the client's RDMA  moved →  ← answer
 */
import { KIB } from "../../memory/layout.js";
import { decodeValue, encodeValue } from "../../messaging/serialization/values.js";
import { defineKind } from "../../nic/kinds.js";
import type { Port } from "../../nic/port.js";
import { BODY } from "../../nic/record.js";
import type { DiskReply, DiskRequest, Way } from "./disk-requests.js";

export const FILE_RECORD = defineKind(48, "file");

/** Up to this size, data and list together, a read or write travels in its request or answer. */
export const EAGER_IO_BYTES = 8 * KIB;
/** Leaves room in a packet for every layer's header. */
const MAX_MESSAGE_BYTES = 16 * KIB;
const PAYLOAD = 4 * (BODY + 1);

/** A read or write whose list and data stay in regions of the client's node. */
export interface Bulk {
  handle: number;
  way: Way;
  pieces: number;
  bytes: number;
  listKey: number;
  dataKey: number;
}

/** A `token` is the client's name for its request, and a `ticket` is the server's for a grant. */
export type ToServer =
  { token: number; diskRequest: DiskRequest } | { token: number; bulk: Bulk } | { moved: number };

export type ToClient =
  { token: number; reply: DiskReply } | { token: number; key: number; ticket: number };

export function send(port: Port, destination: number, message: ToServer | ToClient): void {
  const encoded = encodeValue(message);
  if (encoded.length > MAX_MESSAGE_BYTES) throw new Error("the path is too long");
  const record = port.begin(destination, FILE_RECORD, PAYLOAD + encoded.length);
  port.memory.i32[(record >>> 2) + BODY] = encoded.length;
  port.memory.copyIn(record + PAYLOAD, encoded, 0, encoded.length);
  port.commit();
}

export function receive({ memory }: Port, record: number): unknown {
  const encoded = new Uint8Array(memory.i32[(record >>> 2) + BODY]);
  memory.copyOut(encoded, 0, record + PAYLOAD, encoded.length);
  return decodeValue(encoded);
}

/**
 * The protocol of striped files. The client is a rank, and the server is the agent of a node that
 * holds a folder. There is no connection: a server's endpoint follows from its node, and it keeps
 * no state for a client between requests. See Yu, Enhancing MPI with Modern Networking Mechanisms,
 * 2006, chapter 7.
 *
 *   FILE_RECORD   | length in bytes | a message, encoded as a value |
 *
 *   eager, or no data     request →                                   ← reply
 *   bulk                  request →  the server's RDMA                ← reply
 *   bulk, loaded server   request →  ← CTS  the client's RDMA  FIN →  ← reply
 *
 * The CTS (clear to send) is the message with a `ticket`, and the FIN (finish) is `moved`.
 */
import { KIB } from "../../memory/layout.js";
import { decodeValue, encodeValue } from "../../messaging/serialization/values.js";
import { defineKind } from "../../nic/kinds.js";
import type { Port } from "../../nic/port.js";
import { BODY } from "../../nic/record.js";
import type { DiskReply, DiskRequest, Way } from "./disk-requests.js";

export const FILE_RECORD = defineKind(48, "file");

/**
 * A read or write is eager, with its data in the request or reply, if its data and its list
 * together take at most this many bytes.
 */
export const EAGER_IO_BYTES = 8 * KIB;
/** This limit leaves room in a packet for every layer's header. */
const MAX_MESSAGE_BYTES = 16 * KIB;
const PAYLOAD = 4 * (BODY + 1);

/**
 * A read or write whose list of pieces and data stay in registered regions of the client's node,
 * which `listKey` and `dataKey` name. `pieces` is the number of pieces, and `bytes` their total.
 */
export interface Bulk {
  handle: number;
  way: Way;
  pieces: number;
  bytes: number;
  listKey: number;
  dataKey: number;
}

/**
 * A `token` identifies a request at the client, and comes back in the CTS and the reply. A `ticket`
 * identifies a CTS at the server, and comes back as `moved`.
 */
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

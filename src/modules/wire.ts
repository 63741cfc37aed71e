/**
 * The records that ranks and agents exchange for uploaded code. The sender writes the whole body.
 * All ranks in it are world ranks.
 *
 *   | topic | token | context | rank | source | origin | tag | type | bytes | block |
 *   | name | payload |
 *
 * `context`, `rank` and `name` (text.ts) identify the module. If `block` is 0, the payload follows
 * the name on an 8-byte boundary. Otherwise the payload lies at that address in the same node's
 * memory, and an upload or a message passes ownership of the block to its reader. A reader that has
 * dealt with a record signals its `token`, unless that is 0.
 */
import { alignUp, KIB } from "../memory/layout.js";
import { type DataType, Form } from "../messaging/datatype.js";
import { defineKind, withArrow } from "../nic/kinds.js";
import type { Port } from "../nic/port.js";
import { BODY } from "../nic/record.js";
import { readText, textBytes, writeText } from "./text.js";

export const MODULE_RECORD = withArrow(defineKind(32, "module"), "module packet");

/** The greatest length of a packet's payload. */
export const PACKET_BYTES = 16 * KIB;
/** The greatest length of a module's name, in UTF-16 code units. */
export const MAX_NAME = 128;

/** What a module record asks its reader to do. */
export enum ModuleTopic {
  /**
   * A rank sends these three to its own agent. The payload of an upload is a serialised
   * ModuleUpload or OperatorUpload.
   */
  UploadModule,
  UploadOperator,
  Remove,
  /** A rank or an agent sends an agent a packet for a module to run on. */
  Packet,
  /**
   * A module has delivered a packet for `recv`. It goes to the rank's agent, and then to the rank.
   */
  Message,
  /** An agent reports to its rank that a packet waits for a module that it has not uploaded. */
  Unhandled,
  /** An agent pauses the origin of packets that have passed its backlog's limit, or resumes it. */
  Pause,
  Resume,
}

export interface ModuleUpload {
  source: string;
  state: object;
  /** The world rank of each rank that the module can name. */
  worldRanks: readonly number[];
}

export interface OperatorUpload {
  source: string;
  label: string;
  number: number;
  width: number;
}

export interface ModuleHeader {
  context: number;
  name: string;
  /** The rank whose module is meant or, for a Message, the rank that is to receive it. */
  rank: number;
  /** The previous hop: the sender, or the rank whose module passed the packet on. */
  source: number;
  /** The rank that first sent the packet. */
  origin: number;
  tag: number;
  type: DataType;
  bytes: number;
  block: number;
}

/** A module record as its reader has decoded it. */
export interface Arrival extends ModuleHeader {
  topic: ModuleTopic;
  token: number;
  /** The payload's address. Unless it is `block`, it is valid only while the record is handled. */
  payload: number;
}

const NAME_BYTE = 4 * (BODY + 10);

function payloadOffset(name: string): number {
  return alignUp(NAME_BYTE + textBytes(name), 8);
}

/** Returns the header, with no payload, for a record about the module `name` of `rank`. */
export function headerFor(context: number, name: string, rank: number): ModuleHeader {
  const type = Form.None;
  return { context, name, rank, source: rank, origin: rank, tag: 0, type, bytes: 0, block: 0 };
}

/** Begins a module record, and returns its payload's address. The caller commits the record. */
export function begin(
  port: Port,
  to: number,
  topic: ModuleTopic,
  token: number,
  header: ModuleHeader,
): number {
  const { context, name, rank, source, origin, tag, type, bytes, block } = header;
  const offset = payloadOffset(name);
  const record = port.begin(to, MODULE_RECORD, offset + (block === 0 ? bytes : 0));
  const fields = [topic, token, context, rank, source, origin, tag, type, bytes, block];
  port.memory.i32.set(fields, (record >>> 2) + BODY);
  writeText(port.memory.i32, record + NAME_BYTE, name);
  return record + offset;
}

/** Sends a record that has no payload inside it. */
export function sendHeader(
  port: Port,
  to: number,
  topic: ModuleTopic,
  token: number,
  header: ModuleHeader,
): void {
  begin(port, to, topic, token, header);
  port.commit();
}

export function read({ memory: { i32, u32 } }: Port, record: number): Arrival {
  const at = (record >>> 2) + BODY;
  const name = readText(i32, record + NAME_BYTE);
  return {
    topic: i32[at],
    token: i32[at + 1],
    context: i32[at + 2],
    rank: i32[at + 3],
    source: i32[at + 4],
    origin: i32[at + 5],
    tag: i32[at + 6],
    type: i32[at + 7],
    bytes: u32[at + 8],
    block: u32[at + 9],
    name,
    payload: u32[at + 9] || record + payloadOffset(name),
  };
}

/**
 * Returns a map key for a module and a rank. `rank` is the module's owner, except in the backlog,
 * where it is the origin of the packets.
 */
export function keyOf(
  { context, name }: Pick<ModuleHeader, "context" | "name">,
  rank: number,
): string {
  return `${context} ${rank} ${name}`;
}

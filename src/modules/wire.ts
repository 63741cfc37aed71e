/**
 * The body of a MODULE_RECORD record. Its source writes it all. Ranks are numbered as in the world.
 *
 *   | topic | token | context | rank | source | origin | tag | type | bytes | block | name | payload |
 *
 * `context`, `rank` and `name` (text.ts) say which module is meant. The payload follows on an 8-byte
 * boundary, unless it lies in a `block` of the same node's memory, which an upload or a message gives
 * to its reader.
 * Whoever has dealt with a record signals its `token`, if it has one.
 */
import { alignUp, KIB } from "../memory/layout.js";
import { type DataType, Form } from "../messaging/datatype.js";
import { defineKind, withArrow } from "../nic/kinds.js";
import type { Port } from "../nic/port.js";
import { BODY } from "../nic/record.js";
import { readText, textBytes, writeText } from "./text.js";

export const MODULE_RECORD = withArrow(defineKind(32, "module"), "module packet");

export const PACKET_BYTES = 16 * KIB;
export const MAX_NAME = 128;

export enum ModuleTopic {
  /** From a rank to its agent. The payload is a serialised ModuleUpload or OperatorUpload. */
  UploadModule,
  UploadOperator,
  Remove,
  /** To an agent: a packet for a module to run on. */
  Packet,
  /** To an agent, and from there to the rank: a packet for `recv`. */
  Message,
  /** From an agent to its rank: a packet waits for a module that the rank has not uploaded. */
  Unhandled,
  /** From an agent to the `origin` of too many packets. */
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
}

export interface ModuleHeader {
  context: number;
  name: string;
  rank: number;
  source: number;
  origin: number;
  tag: number;
  type: DataType;
  bytes: number;
  block: number;
}

export interface Arrival extends ModuleHeader {
  topic: ModuleTopic;
  token: number;
  /** Where the payload lies. Unless that is its block, only while the record is being handled. */
  payload: number;
}

const NAME_BYTE = 4 * (BODY + 10);

function payloadOffset(name: string): number {
  return alignUp(NAME_BYTE + textBytes(name), 8);
}

/** For a record from `rank` about its own module. */
export function headerFor(context: number, name: string, rank: number): ModuleHeader {
  const type = Form.None;
  return { context, name, rank, source: rank, origin: rank, tag: 0, type, bytes: 0, block: 0 };
}

/** Returns where the payload goes. The caller commits the record. */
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

export function agentOf({ topology }: Port, rank: number): number {
  return topology.agentOf(topology.nodeOf(rank));
}

/** Tells a module from the others: `rank` is its own, or the origin of the packets in question. */
export function keyOf(
  { context, name }: Pick<ModuleHeader, "context" | "name">,
  rank: number,
): string {
  return `${context} ${rank} ${name}`;
}

/**
 * The registry of record kinds. A record's kind selects its handler at the destination. Each layer
 * defines its own kinds with `defineKind`, beside the code that lays those records out, so the NIC
 * carries records without knowing what they mean.
 *
 * Codes are given explicitly, because threads and processes must agree on them whichever source
 * files they have loaded. A code that is already taken, or that does not fit in a record's head,
 * causes an error at start-up.
 */
import { FirmwareKind, RecordShift } from "../firmware/abi/record.js";

declare const brand: unique symbol;

/** A code that `defineKind` has accepted. */
export type Kind = number & { readonly [brand]: "Kind" };

/** The width of the kind's field in a record's head. */
export const KIND_BITS: number = RecordShift.Traffic;

/** What the NIC must know about a kind of record in order to count it. */
export type KindRole =
  /** The record counts as a packet, and towards opening a connection between its two ranks. */
  | "data"
  /** The record counts as a packet, but it answers another, so it never opens a connection. */
  | "reply"
  /** The record counts as an acknowledgement, and not as a packet. */
  | "acknowledgement";

const definitions: ({ name: string; role: KindRole } | undefined)[] = [];
const arrowNames: (string | undefined)[] = [];

/** Registers a kind of record. A trace gives `name` to an agent's work on such a record. */
export function defineKind(code: number, name: string, role: KindRole = "data"): Kind {
  if (code >>> KIND_BITS !== 0)
    throw new RangeError(`record kind ${code} needs over ${KIND_BITS} bits`);
  const other = definitions[code];
  if (other !== undefined)
    throw new Error(`"${other.name}" and "${name}" are both record kind ${code}`);
  definitions[code] = { name, role };
  return code as Kind;
}

/** Makes a trace draw an arrow of this name for each record of the kind. Returns the kind. */
export function withArrow(kind: Kind, name: string): Kind {
  arrowNames[kind] = name;
  return kind;
}

export function arrowNameOf(kind: Kind): string | undefined {
  return arrowNames[kind];
}

export function nameOfKind(kind: Kind): string {
  return definitions[kind]?.name ?? `kind ${kind}`;
}

export function roleOf(kind: Kind): KindRole {
  return definitions[kind]?.role ?? "data";
}

/** Returns a bit for each of 32 codes, from `first` on, which is set if the role is "data". */
export function dataKindsFrom(first: number): number {
  let bits = 0;
  for (let i = 0; i < 32; i++) if (roleOf((first + i) as Kind) === "data") bits |= 1 << i;
  return bits;
}

/** The records that the NIC itself acts on. */
export const NicKind = {
  /** Fires a `RemoteEvent` at the destination, to acknowledge a record or a request. */
  Signal: defineKind(FirmwareKind.Signal, "signal", "acknowledgement"),
  /** The finish message of a rendezvous. It fires an event as Signal does, but is a packet. */
  Fin: defineKind(1, "finish"),
  /** A rank asks its agent to read or write another node's memory: see rdma-request.ts. */
  Rdma: defineKind(2, "rdma"),
  /** Carries one inner record for several endpoints: see fan-out.ts. */
  FanOut: defineKind(FirmwareKind.FanOut, "fan out"),
  /** A rank notifies its agent that it has begun, or ceased, to wait for a multicast. */
  Expect: defineKind(4, "expect"),
  /** Wraps a record with a sequence number that orders it across rails: see rails/sequencer.ts. */
  Numbered: defineKind(5, "numbered"),
  /** A rank asks its agent for a connection to a peer. */
  Connect: defineKind(6, "connect"),
  /** Carries one step of the handshake that connects two ranks: see connections/handshake.ts. */
  Handshake: defineKind(7, "handshake"),
  /** Carries one rank's addresses for static connections: see connections/bootstrap.ts. */
  Bootstrap: defineKind(8, "bootstrap"),
  /** An agent gives its rank the ring of a connection that has opened. */
  Attach: defineKind(9, "attach"),
  /**
   * These are a one-sided request, its reply with data, and its refusal: see one-sided/access.ts.
   */
  Access: withArrow(defineKind(10, "access"), "access"),
  Fetched: withArrow(defineKind(11, "fetched"), "answer"),
  Refusal: defineKind(12, "refusal"),
} as const;

/**
 * The kinds of record. Each layer defines its own with `defineKind`, beside the code that lays them
 * out, so that the NIC carries them without knowing what they mean.
 *
 * Codes are given explicitly, because threads and processes must agree on them whichever modules they
 * have loaded. A code that is taken, or that does not fit a record's head, throws at start-up.
 */

declare const brand: unique symbol;

/** A code that `defineKind` has accepted. */
export type Kind = number & { readonly [brand]: "Kind" };

/** The width of the kind's field in a record's head. */
export const KIND_BITS = 6;

/** What the NIC must know about a kind of record in order to count it. */
export type Role =
  /** It counts as a packet, and towards a connection between its two ranks. */
  | "data"
  /** It counts as a packet, but only answers another, and so never leads to a connection. */
  | "reply"
  /** It counts only as an acknowledgement. */
  | "acknowledgement";

const definitions: ({ name: string; role: Role } | undefined)[] = [];
const arrowNames: (string | undefined)[] = [];

/** `name` is what a trace calls an agent's work on such a record. */
export function defineKind(code: number, name: string, role: Role = "data"): Kind {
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

export function roleOf(kind: Kind): Role {
  return definitions[kind]?.role ?? "data";
}

/** The records that the NIC itself acts on. */
export const NicKind = {
  /** Fires an event at the destination: an acknowledgement, or the end of a transfer. */
  Signal: defineKind(0, "signal", "acknowledgement"),
  /** Fires an event as Signal does, but counts as a packet, for protocols whose paper has a FIN message. */
  Fin: defineKind(1, "finish"),
  /** A rank asks its agent to read or write another node's memory: see rdma-request.ts. */
  Rdma: defineKind(2, "rdma"),
  /** One record for several endpoints: see fan-out.ts. */
  FanOut: defineKind(3, "fan out"),
  /** A rank tells its agent that it has begun, or ceased, to wait for a multicast. */
  Expect: defineKind(4, "expect"),
  /** Another record with a sequence number, which orders it across rails: see rails/sequencer.ts. */
  Numbered: defineKind(5, "numbered"),
  /** A rank asks its agent for a connection to a peer. */
  Connect: defineKind(6, "connect"),
  /** One step in connecting two ranks: see connections/handshake.ts. */
  Handshake: defineKind(7, "handshake"),
  /** One rank's addresses for static connections: see connections/bootstrap.ts. */
  Bootstrap: defineKind(8, "bootstrap"),
  /** An agent gives its rank the ring of a connection that has opened. */
  Attach: defineKind(9, "attach"),
  /** A one-sided request, the data that answers it, and its rejection: see one-sided/access.ts. */
  Access: withArrow(defineKind(10, "access"), "access"),
  Fetched: withArrow(defineKind(11, "fetched"), "answer"),
  Refusal: defineKind(12, "refusal"),
} as const;

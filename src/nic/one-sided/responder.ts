/**
 * The target's side of one-sided access: its agent carries out other nodes' requests, and no rank
 * here takes part. The network delivers each request and each answer exactly once, which does the
 * work of the paper's table of past replies.
 * Buntinas, dissertation, 2003, section 5.2.
 */
import { Direction } from "../../fabric/rdma.js";
import { resolveRegion } from "../../fabric/regions.js";
import { Traffic } from "../../fabric/traffic.js";
import { Element } from "../../memory/elements.js";
import { Operator } from "../../memory/operators.js";
import { Counter } from "../../observe/counters.js";
import { NicKind } from "../kinds.js";
import type { Port } from "../port.js";
import { lengthOf, sourceOf } from "../record.js";
import {
  type Access,
  ACCESS_PAYLOAD,
  FETCHED_PAYLOAD,
  MAX_INLINE_BYTES,
  MAX_PIECE_BYTES,
  NO_KEY,
  payloadBytesOf,
  readAccess,
  AccessVerb,
  widthOf,
} from "./access.js";
import { AtomicUnit } from "./atomic-unit.js";
import { orderAccesses } from "./ordering.js";
import { traceAccessRecord } from "./trace-hooks.js";

const REFUSED = 0;

/** One origin's requests. Its credit bounds how many can wait. */
interface Line {
  readonly origin: number;
  /** An RDMA transfer is under way, which later requests must not overtake. */
  isStalled: boolean;
  /** Copies of their records. */
  readonly waiting: number[];
}

function isWellFormed(access: Access, recordBytes: number): boolean {
  const { verb, element, operator, offset, bytes, originKey } = access;
  if (verb > AccessVerb.CompareAndSwap || !(element in Element) || operator > Operator.bxor)
    return false;
  const width = widthOf(element);
  const isInline = originKey === NO_KEY;
  const hasRightLength =
    verb >= AccessVerb.FetchAndAdd
      ? isInline && bytes === width
      : bytes % width === 0 && bytes <= (isInline ? MAX_INLINE_BYTES : MAX_PIECE_BYTES);
  return (
    hasRightLength && offset % width === 0 && recordBytes >= ACCESS_PAYLOAD + payloadBytesOf(access)
  );
}

class Responder {
  private readonly unit: AtomicUnit;
  private readonly lines: (Line | undefined)[] = [];

  constructor(private readonly port: Port) {
    this.unit = new AtomicUnit(port.memory, port.arena);
  }

  receive(record: number): void {
    const { memory, arena } = this.port;
    const origin = sourceOf(memory.i32, record);
    const line = (this.lines[origin] ??= { origin, isStalled: false, waiting: [] });
    if (!line.isStalled) return this.serve(line, record);
    const bytes = lengthOf(memory.i32, record);
    const copy = arena.allocate(bytes);
    memory.copy(copy, record, bytes);
    line.waiting.push(copy);
  }

  private serve(line: Line, record: number): void {
    const { port, unit } = this;
    const access = readAccess(port.memory.u32, record);
    const { token, verb, element, operator, key, offset, bytes } = access;
    const target = this.admit(access, lengthOf(port.memory.i32, record));
    if (target === REFUSED)
      return port.sendWords(line.origin, NicKind.Refusal, [key, offset, bytes]);

    port.counters.add(Counter.accesses);
    orderAccesses(port.memory, key);
    if (access.originKey !== NO_KEY) return this.transfer(line, access, target);
    const payload = record + ACCESS_PAYLOAD;
    switch (verb) {
      case AccessVerb.Put:
        port.memory.copy(target, payload, bytes);
        port.signal(line.origin, token);
        break;
      case AccessVerb.Accumulate:
        unit.accumulate(operator, element, target, payload, bytes);
        port.signal(line.origin, token);
        break;
      case AccessVerb.Get:
        this.answer(line, target, bytes);
        break;
      default:
        this.answer(line, unit.fetch(verb, element, target, payload), bytes);
    }
    orderAccesses(port.memory, key);
  }

  /** The address that the request names, or REFUSED. */
  private admit(access: Access, recordBytes: number): number {
    if (!isWellFormed(access, recordBytes)) return REFUSED;
    try {
      return resolveRegion(this.port.memory.u32, access.key, access.offset, access.bytes);
    } catch {
      // A wrong key or range is the origin's error, for it to report.
      return REFUSED;
    }
  }

  private answer({ origin }: Line, address: number, bytes: number): void {
    const { port } = this;
    const record = port.begin(origin, NicKind.Fetched, FETCHED_PAYLOAD + bytes);
    port.memory.copy(record + FETCHED_PAYLOAD, address, bytes);
    port.commit();
  }

  private transfer(line: Line, access: Access, target: number): void {
    const { port } = this;
    const { token, verb, element, operator, bytes, originKey } = access;
    const address = verb === AccessVerb.Accumulate ? port.arena.allocate(bytes) : target;
    const transfer = {
      direction: verb === AccessVerb.Get ? Direction.Write : Direction.Read,
      node: port.topology.nodeOf(line.origin),
      key: originKey,
      offset: 0,
      pieces: [{ address, bytes }],
      traffic: Traffic.Blocking,
    };
    const landed = (): void => {
      if (verb === AccessVerb.Accumulate) {
        this.unit.accumulate(operator, element, target, address, bytes);
        port.arena.free(address);
      }
      orderAccesses(port.memory, access.key);
      port.signal(line.origin, token);
      this.resume(line);
    };
    line.isStalled = true;
    port.rdma(transfer, landed, line.origin);
  }

  private resume(line: Line): void {
    line.isStalled = false;
    while (!line.isStalled) {
      const record = line.waiting.shift();
      if (record === undefined) return;
      this.serve(line, record);
      this.port.arena.free(record);
    }
  }
}

/** Plugs one-sided access into an agent's port. A job that makes none pays nothing. */
export function serveAccesses(port: Port): void {
  let responder: Responder | undefined;
  port.on(NicKind.Access, (record) => {
    if (port.tracer !== undefined) traceAccessRecord(port.tracer, port.memory, record);
    (responder ??= new Responder(port)).receive(record);
  });
}

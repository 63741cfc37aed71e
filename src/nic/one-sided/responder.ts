/**
 * The target's side of one-sided access, as in Buntinas, dissertation, 2003, section 5.2. An agent
 * carries out the requests (access.ts) of other nodes' ranks, and no rank of its own node takes
 * part. The network delivers each request and each answer exactly once, so the dissertation's table
 * of past replies is not needed.
 */
import { Direction } from "../../fabric/rdma.js";
import { resolveRegion } from "../../fabric/regions.js";
import { Traffic } from "../../fabric/traffic.js";
import { Element } from "../../memory/elements.js";
import type { Cursor } from "../../memory/lists.js";
import { Operator } from "../../memory/operators.js";
import { Counter } from "../../observe/counters.js";
import { NicKind } from "../kinds.js";
import type { Port } from "../port.js";
import { BODY, lengthOf, sourceOf } from "../record.js";
import { copyRecord } from "../record-copy.js";
import {
  type Access,
  FETCHED_PAYLOAD,
  MAX_INLINE_BYTES,
  MAX_PIECE_BYTES,
  NO_KEY,
  payloadBytesOf,
  payloadOffsetOf,
  PseudoOperator,
  readAccess,
  AccessVerb,
  widthOf,
} from "./access.js";
import { AtomicUnit } from "./atomic-unit.js";
import { orderAccesses } from "./ordering.js";
import { copyAlong } from "./origin-buffer.js";
import { cursorFrom, extentOf, piecesOfLayout, type TargetLayout } from "./target-layout.js";
import { traceAccessRecord } from "./trace-hooks.js";

const REFUSED = 0;

/** The requests of one origin rank, which are served in order. Its credits bound how many wait. */
interface OriginQueue {
  readonly origin: number;
  /** Whether an RDMA transfer is under way, which the origin's later requests must not overtake. */
  isStalled: boolean;
  /** The addresses of copies of the requests that arrived during the transfer, oldest first. */
  readonly waiting: number[];
}

/** Whether the layout consists of whole elements, and has at least `bytes`. */
function isWellFormedLayout({ block, loops }: TargetLayout, width: number, bytes: number): boolean {
  return (
    block % width === 0 &&
    loops.every(({ stride }) => stride % width === 0) &&
    loops.reduce((total, { count }) => total * count, block) >= Math.max(1, bytes)
  );
}

function isWellFormed(access: Access, recordBytes: number): boolean {
  const { verb, element, operator, offset, bytes, originKey, layout, position } = access;
  if (verb > AccessVerb.CompareAndSwap || !(element in Element)) return false;
  if (!(operator in PseudoOperator) && (operator as Operator) > Operator.bxor) return false;
  const width = widthOf(element);
  const isInline = originKey === NO_KEY;
  const hasRightLength =
    verb >= AccessVerb.FetchAndAdd
      ? bytes === width && layout === undefined
      : bytes % width === 0 && bytes <= (isInline ? MAX_INLINE_BYTES : MAX_PIECE_BYTES);
  return (
    hasRightLength &&
    (isInline || verb < AccessVerb.GetAccumulate) &&
    (offset | position) % width === 0 &&
    (layout === undefined || isWellFormedLayout(layout, width, position + bytes)) &&
    recordBytes >= payloadOffsetOf(access) + payloadBytesOf(access)
  );
}

class Responder {
  private readonly unit: AtomicUnit;
  private readonly queues: (OriginQueue | undefined)[] = [];

  constructor(private readonly port: Port) {
    this.unit = new AtomicUnit(port.memory, port.arena);
  }

  receive(record: number): void {
    const origin = sourceOf(this.port.memory.i32, record);
    const queue = (this.queues[origin] ??= { origin, isStalled: false, waiting: [] });
    if (!queue.isStalled) return this.serve(queue, record);
    queue.waiting.push(copyRecord(this.port, record));
  }

  private serve(queue: OriginQueue, record: number): void {
    const { port, unit } = this;
    const access = readAccess(port.memory.u32, record);
    const { token, verb, element, key, offset, bytes, layout, position } = access;
    const target = this.admit(access, lengthOf(port.memory.i32, record));
    if (target === REFUSED)
      return port.sendWords(queue.origin, NicKind.Refusal, [key, offset, bytes]);

    port.counters.add(Counter.accesses);
    orderAccesses(port.memory, key);
    if (access.originKey !== NO_KEY) return this.transfer(queue, access, target);
    const { memory } = port;
    const payload = record + payloadOffsetOf(access);
    const list = layout && cursorFrom(memory, target, layout, position, bytes);
    if (verb === AccessVerb.Put || verb === AccessVerb.Accumulate) {
      if (verb === AccessVerb.Accumulate) this.accumulate(access, list ?? target, payload);
      else if (list === undefined) memory.copy(target, payload, bytes);
      else copyAlong(memory, list, cursorFrom(memory, payload), bytes);
      port.signal(queue.origin, token);
    } else {
      const answer = port.begin(queue.origin, NicKind.Fetched, FETCHED_PAYLOAD + bytes);
      const old = answer + FETCHED_PAYLOAD;
      memory.u32[(answer >>> 2) + BODY] = token;
      if (verb === AccessVerb.GetAccumulate) this.accumulate(access, list ?? target, payload, old);
      else if (verb !== AccessVerb.Get)
        memory.copy(old, unit.fetch(verb, element, target, payload), bytes);
      else if (list === undefined) memory.copy(old, target, bytes);
      else copyAlong(memory, cursorFrom(memory, old), list, bytes);
      port.commit();
    }
    orderAccesses(memory, key);
  }

  /** `target` is an address or a list, and `operands` and `old` are addresses. */
  private accumulate(access: Access, target: number | Cursor, operands: number, old = 0): void {
    const { port, unit } = this;
    const { operator, element, bytes } = access;
    if (typeof target === "number")
      unit.accumulate(operator, element, target, operands, bytes, old);
    else
      unit.accumulateAlong(
        operator,
        element,
        target,
        cursorFrom(port.memory, operands),
        bytes,
        old,
      );
  }

  /** Validates a request, and returns the address of its target or else REFUSED. */
  private admit(access: Access, recordBytes: number): number {
    if (!isWellFormed(access, recordBytes)) return REFUSED;
    const extent = access.layout === undefined ? access.bytes : extentOf(access.layout);
    try {
      return resolveRegion(this.port.memory.u32, access.key, access.offset, extent);
    } catch {
      // A wrong key or range is the origin's error, so the origin reports it and the agent goes on.
      return REFUSED;
    }
  }

  /** Serves a request whose data moves by RDMA, and stalls the origin's queue until it has. */
  private transfer(queue: OriginQueue, access: Access, target: number): void {
    const { port } = this;
    const { token, verb, bytes, originKey, layout, position } = access;
    const pieces = layout && piecesOfLayout(port.memory, target, layout, position, bytes);
    const operands = verb === AccessVerb.Accumulate ? port.arena.allocate(bytes) : 0;
    const list = operands === 0 && pieces !== undefined ? pieces.writeList(port) : 0;
    const transfer = {
      direction: verb === AccessVerb.Get ? Direction.Write : Direction.Read,
      node: port.topology.nodeOf(queue.origin),
      key: originKey,
      offset: access.originOffset,
      list,
      pieces: [{ address: list === 0 ? operands || target : 0, bytes }],
      traffic: Traffic.Blocking,
    };
    const onComplete = (): void => {
      if (operands !== 0) {
        this.accumulate(access, pieces?.cursor() ?? target, operands);
        port.arena.free(operands);
      }
      if (list !== 0) port.arena.free(list);
      orderAccesses(port.memory, access.key);
      port.signal(queue.origin, token);
      this.resume(queue);
    };
    queue.isStalled = true;
    port.rdma(transfer, onComplete, queue.origin);
  }

  private resume(queue: OriginQueue): void {
    queue.isStalled = false;
    while (!queue.isStalled) {
      const record = queue.waiting.shift();
      if (record === undefined) return;
      this.serve(queue, record);
      this.port.arena.free(record);
    }
  }
}

/**
 * Registers the handler for one-sided requests on an agent's port. The responder is created by the
 * first request, so a job that makes none pays nothing.
 */
export function serveAccesses(port: Port): void {
  let responder: Responder | undefined;
  port.on(NicKind.Access, (record) => {
    if (port.tracer !== undefined) traceAccessRecord(port.tracer, port.memory, record);
    (responder ??= new Responder(port)).receive(record);
  });
}

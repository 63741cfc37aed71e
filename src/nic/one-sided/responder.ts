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

/** The requests of one origin rank, which are served in order. Its credits bound how many wait. */
interface OriginQueue {
  readonly origin: number;
  /** Whether an RDMA transfer is under way, which the origin's later requests must not overtake. */
  isStalled: boolean;
  /** The addresses of copies of the requests that arrived during the transfer, oldest first. */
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
  private readonly queues: (OriginQueue | undefined)[] = [];

  constructor(private readonly port: Port) {
    this.unit = new AtomicUnit(port.memory, port.arena);
  }

  receive(record: number): void {
    const { memory, arena } = this.port;
    const origin = sourceOf(memory.i32, record);
    const queue = (this.queues[origin] ??= { origin, isStalled: false, waiting: [] });
    if (!queue.isStalled) return this.serve(queue, record);
    const bytes = lengthOf(memory.i32, record);
    const copy = arena.allocate(bytes);
    memory.copy(copy, record, bytes);
    queue.waiting.push(copy);
  }

  private serve(queue: OriginQueue, record: number): void {
    const { port, unit } = this;
    const access = readAccess(port.memory.u32, record);
    const { token, verb, element, operator, key, offset, bytes } = access;
    const target = this.admit(access, lengthOf(port.memory.i32, record));
    if (target === REFUSED)
      return port.sendWords(queue.origin, NicKind.Refusal, [key, offset, bytes]);

    port.counters.add(Counter.accesses);
    orderAccesses(port.memory, key);
    if (access.originKey !== NO_KEY) return this.transfer(queue, access, target);
    const payload = record + ACCESS_PAYLOAD;
    switch (verb) {
      case AccessVerb.Put:
        port.memory.copy(target, payload, bytes);
        port.signal(queue.origin, token);
        break;
      case AccessVerb.Accumulate:
        unit.accumulate(operator, element, target, payload, bytes);
        port.signal(queue.origin, token);
        break;
      case AccessVerb.Get:
        this.answer(queue, target, bytes);
        break;
      default:
        this.answer(queue, unit.fetch(verb, element, target, payload), bytes);
    }
    orderAccesses(port.memory, key);
  }

  /** Validates a request, and returns the address of its target or else REFUSED. */
  private admit(access: Access, recordBytes: number): number {
    if (!isWellFormed(access, recordBytes)) return REFUSED;
    try {
      return resolveRegion(this.port.memory.u32, access.key, access.offset, access.bytes);
    } catch {
      // A wrong key or range is the origin's error, so the origin reports it and the agent goes on.
      return REFUSED;
    }
  }

  private answer({ origin }: OriginQueue, address: number, bytes: number): void {
    const { port } = this;
    const record = port.begin(origin, NicKind.Fetched, FETCHED_PAYLOAD + bytes);
    port.memory.copy(record + FETCHED_PAYLOAD, address, bytes);
    port.commit();
  }

  /** Serves a request whose data moves by RDMA, and stalls the origin's queue until it has. */
  private transfer(queue: OriginQueue, access: Access, target: number): void {
    const { port } = this;
    const { token, verb, element, operator, bytes, originKey } = access;
    const address = verb === AccessVerb.Accumulate ? port.arena.allocate(bytes) : target;
    const transfer = {
      direction: verb === AccessVerb.Get ? Direction.Write : Direction.Read,
      node: port.topology.nodeOf(queue.origin),
      key: originKey,
      offset: 0,
      pieces: [{ address, bytes }],
      traffic: Traffic.Blocking,
    };
    const onComplete = (): void => {
      if (verb === AccessVerb.Accumulate) {
        this.unit.accumulate(operator, element, target, address, bytes);
        port.arena.free(address);
      }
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

import { MpiError } from "../../errors.js";
import type { TypedArray } from "../../memory/elements.js";
import type { Condition } from "../../memory/idle.js";
import { Pieces } from "../../memory/lists.js";
import { Operator } from "../../memory/operators.js";
import { Counter } from "../../observe/counters.js";
import { NicKind } from "../kinds.js";
import type { Port } from "../port.js";
import { BODY, lengthOf, sourceOf } from "../record.js";
import { Spares } from "../spares.js";
import { Tokens } from "../tokens.js";
import {
  type Access,
  AccessVerb,
  type Accumulator,
  type AtomicVerb,
  FETCHED_PAYLOAD,
  MAX_INLINE_BYTES,
  MAX_PIECE_BYTES,
  NO_KEY,
  payloadBytesOf,
  payloadOffsetOf,
  widthOf,
  writeAccess,
} from "./access.js";
import type { Accessor, Completion, Target, TargetRegion } from "./accessor.js";
import { bytesIn, gather, isInNodeMemory, type OriginBuffer, readerOf } from "./origin-buffer.js";
import { deliver, OutstandingOps, PendingRequest } from "./outstanding.js";

/**
 * The credits that bound a rank's unanswered requests. A request takes one credit for each
 * MAX_INLINE_BYTES of its data, rounded up, and its answer returns them.
 */
const CREDITS = 256;

/**
 * One-sided access to regions on other nodes. The rank sends requests (access.ts) to the target's
 * agent, so it waits only for agents, and never for another rank. An agent answers in the order of
 * the requests, so an access is complete when its last request is.
 */
export class RemoteAccessor implements Accessor {
  private readonly total = new OutstandingOps();
  /** The outstanding credits for each target, indexed by its world rank. */
  private readonly outstandingByTarget: (OutstandingOps | undefined)[] = [];
  /**
   * A rank that has run out of credits waits until half of them are back. If it waited for just
   * one, a long run of requests would cost a wake-up for each answer.
   */
  private readonly halfCompleted = { isDone: () => this.total.credits <= CREDITS / 2 };
  /** The requests that a Fetched record will answer. */
  private readonly fetches = new Tokens<PendingRequest>();
  private readonly spares = new Spares<PendingRequest>();
  /** The request that is being built. One object is reused, to avoid an allocation per call. */
  private readonly access: Access = {
    token: 0,
    verb: AccessVerb.Put,
    element: 0,
    operator: Operator.sum,
    key: NO_KEY,
    offset: 0,
    bytes: 0,
    originKey: NO_KEY,
    originOffset: 0,
    layout: undefined,
    position: 0,
  };

  constructor(
    private readonly port: Port,
    private readonly waitFor: (condition: Condition) => void,
  ) {
    port.on(NicKind.Fetched, (record) => this.handleFetched(record));
    port.on(NicKind.Refusal, (record) => this.handleRefusal(record));
  }

  put(target: Target, source: OriginBuffer, completion?: Completion): void {
    this.prepare(AccessVerb.Put, target, bytesIn(source));
    this.write(target.region, source, completion);
  }

  get(target: Target, into: OriginBuffer, completion?: Completion): void {
    const { region } = target;
    const { bytes } = this.prepare(AccessVerb.Get, target, bytesIn(into));
    if (bytes > MAX_INLINE_BYTES) return this.stream(region, into, completion);
    this.beginFetch(region, into, 0, completion);
    this.port.commit();
    if (completion === undefined) this.flush(region.rank);
  }

  accumulate(
    target: Target,
    source: OriginBuffer,
    operator: Accumulator,
    old?: OriginBuffer,
  ): void {
    const { port, access } = this;
    const { region } = target;
    const total = bytesIn(source);
    const verb = old === undefined ? AccessVerb.Accumulate : AccessVerb.GetAccumulate;
    this.prepare(verb, target, total).operator = operator;
    if (old === undefined) return this.write(region, source, undefined);
    const reader = readerOf(source);
    for (let start = 0; start < total; start += MAX_INLINE_BYTES) {
      access.bytes = Math.min(MAX_INLINE_BYTES, total - start);
      gather(port.memory, this.beginFetch(region, old, start), reader, start, access.bytes);
      port.commit();
      this.advance();
    }
    this.flush(region.rank);
  }

  atomic(
    target: Target,
    verb: AtomicVerb,
    operands: number,
    old: TypedArray | number,
    completion?: Completion,
  ): void {
    const { region } = target;
    const { bytes } = this.prepare(verb, target, widthOf(region.element));
    this.port.memory.copy(this.beginFetch(region, old, 0, completion), operands, 2 * bytes);
    this.port.commit();
    if (completion === undefined) this.flush(region.rank);
  }

  /** Waits until every request to one world rank or, by default, to any rank is complete. */
  flush(rank?: number): void {
    const outstanding = rank === undefined ? this.total : this.outstandingTo(rank);
    if (!outstanding.isDone()) this.waitFor(outstanding);
  }

  private prepare(verb: AccessVerb, { region, offset, layout }: Target, bytes: number): Access {
    const { access } = this;
    access.verb = verb;
    access.element = region.element;
    access.key = region.key;
    access.offset = offset;
    access.bytes = bytes;
    access.originKey = NO_KEY;
    access.layout = layout;
    access.position = 0;
    return access;
  }

  /** Moves `access` past the bytes of the request that has just been sent. */
  private advance(): void {
    const { access } = this;
    if (access.layout === undefined) access.offset += access.bytes;
    else access.position += access.bytes;
  }

  /** Begins the record for `access`, and returns the address of its payload. */
  private begin({ rank }: TargetRegion): number {
    const { port, access } = this;
    const agent = port.topology.agentFor(rank);
    const payload = payloadOffsetOf(access);
    const record = port.begin(agent, NicKind.Access, payload + payloadBytesOf(access));
    writeAccess(port.memory.u32, record, access);
    port.counters.add(Counter.posted);
    return record + payload;
  }

  /** Like `begin`, for a request whose answer carries data for `position` along `into`. */
  private beginFetch(
    region: TargetRegion,
    into: OriginBuffer | number,
    position: number,
    completion?: Completion,
  ): number {
    const fetch = this.pendingTo(region, completion);
    fetch.into = into;
    fetch.position = position;
    this.access.token = this.fetches.issue(fetch);
    return this.begin(region);
  }

  private write(region: TargetRegion, source: OriginBuffer, completion?: Completion): void {
    const { port, access } = this;
    if (access.bytes > MAX_INLINE_BYTES) return this.stream(region, source, completion);
    access.token = port.events.issue(this.pendingTo(region, completion));
    gather(port.memory, this.begin(region), readerOf(source), 0, access.bytes);
    port.commit();
  }

  /**
   * Makes a long access, as requests whose data the target's agent reads or writes by RDMA. A
   * buffer in node memory is registered where it lies, a view as a gather/scatter list. Any other
   * is staged through copies in node memory.
   */
  private stream(region: TargetRegion, buffer: OriginBuffer, completion?: Completion): void {
    const { port, access } = this;
    const { memory, arena, regions } = port;
    const total = access.bytes;
    const isGet = access.verb === AccessVerb.Get;
    const isStaged = !isInNodeMemory(memory, buffer);
    const reader = isStaged && !isGet ? readerOf(buffer) : undefined;
    const list = !isStaged && buffer instanceof Pieces ? buffer.writeList(port) : 0;
    for (let start = 0; start < total; start += MAX_PIECE_BYTES) {
      const bytes = Math.min(MAX_PIECE_BYTES, total - start);
      const credits = Math.ceil(bytes / MAX_INLINE_BYTES);
      const outstanding = this.reserveCredits(region, credits);
      const address = isStaged ? arena.allocate(bytes) : list || (buffer as TypedArray).byteOffset;
      if (reader !== undefined) gather(memory, address, reader, start, bytes);
      const key = regions.register(address, isStaged ? bytes : total, list !== 0);
      const fire = (): void => {
        regions.deregister(key);
        if (isStaged && isGet) deliver(memory, buffer, start, address, bytes, completion);
        if (isStaged) arena.free(address);
        outstanding.add(-credits);
        if (start + bytes < total) return;
        if (list !== 0) arena.free(list);
        completion?.finish();
      };
      access.token = port.events.issue({ fire });
      access.bytes = bytes;
      access.originKey = key;
      access.originOffset = isStaged ? 0 : start;
      this.begin(region);
      port.commit();
      this.advance();
    }
    // A get must wait for its data. A write that was not staged must wait until the target's agent
    // has read the buffer, because the caller may change the buffer on return.
    if (completion === undefined && (isGet || !isStaged)) this.flush(region.rank);
  }

  /** Takes the credit for an inline request, and returns the object that awaits its answer. */
  private pendingTo(region: TargetRegion, completion: Completion | undefined): PendingRequest {
    const outstanding = this.reserveCredits(region, 1);
    const pending = this.spares.take() ?? new PendingRequest(outstanding, this.spares);
    pending.outstanding = outstanding;
    pending.completion = completion;
    return pending;
  }

  private reserveCredits({ rank }: TargetRegion, credits: number): OutstandingOps {
    if (this.total.credits + credits > CREDITS) this.waitFor(this.halfCompleted);
    const outstanding = this.outstandingTo(rank);
    outstanding.add(credits);
    return outstanding;
  }

  private outstandingTo(rank: number): OutstandingOps {
    return (this.outstandingByTarget[rank] ??= new OutstandingOps(this.total));
  }

  private handleFetched(record: number): void {
    const { memory } = this.port;
    const fetch = this.fetches.redeem(memory.i32[(record >>> 2) + BODY]);
    const { into, position, completion } = fetch;
    const bytes = lengthOf(memory.i32, record) - FETCHED_PAYLOAD;
    if (typeof into === "number") memory.copy(into, record + FETCHED_PAYLOAD, bytes);
    else deliver(memory, into, position, record + FETCHED_PAYLOAD, bytes, completion);
    fetch.fire();
  }

  /**
   * Fails the job. The rank checked the request before it sent it, so a refusal means that the rank
   * and the target disagree about the region.
   */
  private handleRefusal(record: number): never {
    const { memory, topology, self } = this.port;
    const [key, offset, bytes] = memory.u32.subarray((record >>> 2) + BODY);
    throw new MpiError(
      "ERR_MPI_ARGUMENT",
      `node ${topology.nodeOf(sourceOf(memory.i32, record))} refused rank ${self} access to ` +
        `${bytes} bytes at offset ${offset}: no region with the key ${key} holds them`,
      { rank: self },
    );
  }
}

import { MpiError } from "../../errors.js";
import { sizeOf, type TypedArray } from "../../memory/elements.js";
import type { Condition } from "../../memory/idle.js";
import { Operator } from "../../memory/operators.js";
import { Counter } from "../../observe/counters.js";
import { NicKind } from "../kinds.js";
import type { Port, RemoteEvent } from "../port.js";
import { BODY, lengthOf, sourceOf } from "../record.js";
import {
  type Access,
  ACCESS_PAYLOAD,
  type AtomicVerb,
  FETCHED_PAYLOAD,
  MAX_INLINE_BYTES,
  MAX_PIECE_BYTES,
  NO_KEY,
  payloadBytesOf,
  AccessVerb,
  widthOf,
  writeAccess,
} from "./access.js";
import type { Accessor, TargetRegion } from "./accessor.js";

/**
 * The credits that bound a rank's unanswered requests. A request takes one credit for each
 * MAX_INLINE_BYTES of its data, rounded up, and its answer returns them.
 */
const CREDITS = 256;

/**
 * Counts the credits of the unanswered requests to one target, or to all targets together. As a
 * condition it holds when none is outstanding, and as an event it returns one credit.
 */
class OutstandingOps implements Condition, RemoteEvent {
  credits = 0;

  constructor(private readonly total?: OutstandingOps) {}

  add(credits: number): void {
    this.credits += credits;
    this.total?.add(credits);
  }

  fire(): void {
    this.add(-1);
  }

  isDone(): boolean {
    return this.credits === 0;
  }
}

/**
 * One-sided access to regions on other nodes. The rank sends requests (access.ts) to the target's
 * agent, so it waits only for agents, and never for another rank.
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
  /**
   * Where the data of the awaited Fetched record goes: an array, or an address in node memory. It
   * is undefined if none is awaited. Inline gets and atomics block, so at most one is outstanding.
   */
  private fetchingTo: TypedArray | number | undefined = undefined;
  private readonly fetched = { isDone: () => this.fetchingTo === undefined };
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
  };

  constructor(
    private readonly port: Port,
    private readonly waitFor: (condition: Condition) => void,
  ) {
    port.on(NicKind.Fetched, (record) => this.handleFetched(record));
    port.on(NicKind.Refusal, (record) => this.handleRefusal(record));
  }

  put(region: TargetRegion, offset: number, array: TypedArray): void {
    this.prepare(AccessVerb.Put, region, offset, sizeOf(array));
    this.write(region, array);
  }

  accumulate(region: TargetRegion, offset: number, array: TypedArray, operator: Operator): void {
    this.prepare(AccessVerb.Accumulate, region, offset, sizeOf(array)).operator = operator;
    this.write(region, array);
  }

  get(region: TargetRegion, offset: number, into: TypedArray): void {
    const { bytes } = this.prepare(AccessVerb.Get, region, offset, sizeOf(into));
    if (bytes > MAX_INLINE_BYTES) return this.stream(region, into);
    this.begin(region);
    this.fetch(into);
  }

  atomic(region: TargetRegion, offset: number, verb: AtomicVerb, operands: number): void {
    const { bytes } = this.prepare(verb, region, offset, widthOf(region.element));
    this.port.memory.copy(this.begin(region), operands, 2 * bytes);
    this.fetch(operands);
  }

  /** Waits until every request to one world rank or, by default, to any rank is complete. */
  flush(rank?: number): void {
    const outstanding = rank === undefined ? this.total : this.outstandingTo(rank);
    if (!outstanding.isDone()) this.waitFor(outstanding);
  }

  private prepare(
    verb: AccessVerb,
    { key, element }: TargetRegion,
    offset: number,
    bytes: number,
  ): Access {
    const { access } = this;
    access.verb = verb;
    access.element = element;
    access.key = key;
    access.offset = offset;
    access.bytes = bytes;
    access.originKey = NO_KEY;
    return access;
  }

  /**
   * Begins the record for `access`. Returns the payload's address, for the caller to fill and
   * commit.
   */
  private begin({ rank }: TargetRegion): number {
    const { port, access } = this;
    const agent = port.topology.agentOf(port.topology.nodeOf(rank));
    const record = port.begin(agent, NicKind.Access, ACCESS_PAYLOAD + payloadBytesOf(access));
    writeAccess(port.memory.u32, record, access);
    port.counters.add(Counter.posted);
    return record + ACCESS_PAYLOAD;
  }

  private fetch(to: TypedArray | number): void {
    this.fetchingTo = to;
    this.port.commit();
    this.waitFor(this.fetched);
  }

  private write(region: TargetRegion, array: TypedArray): void {
    const { port, access } = this;
    if (access.bytes > MAX_INLINE_BYTES) return this.stream(region, array);
    access.token = port.events.issue(this.reserveCredits(region, 1));
    port.memory.copyIn(this.begin(region), array, 0, access.bytes);
    port.commit();
  }

  /**
   * Makes a long access. It registers the array piece by piece, for the target's agent to read or
   * write by RDMA. An array that is not in node memory is staged through copies that are.
   */
  private stream(region: TargetRegion, array: TypedArray): void {
    const { port, access } = this;
    const { memory, arena, regions } = port;
    const { offset, bytes: total } = access;
    const isGet = access.verb === AccessVerb.Get;
    const arrayAddress = memory.addressOf(array);
    const isStaged = arrayAddress === 0;
    for (let start = 0; start < total; start += MAX_PIECE_BYTES) {
      const bytes = Math.min(MAX_PIECE_BYTES, total - start);
      const credits = Math.ceil(bytes / MAX_INLINE_BYTES);
      const outstanding = this.reserveCredits(region, credits);
      const address = isStaged ? arena.allocate(bytes) : arrayAddress + start;
      if (isStaged && !isGet) memory.copyIn(address, array, start, bytes);
      const key = regions.register(address, bytes);
      const fire = (): void => {
        regions.deregister(key);
        if (isStaged && isGet) memory.copyOut(array, start, address, bytes);
        if (isStaged) arena.free(address);
        outstanding.add(-credits);
      };
      access.token = port.events.issue({ fire });
      access.offset = offset + start;
      access.bytes = bytes;
      access.originKey = key;
      this.begin(region);
      port.commit();
    }
    // A get must wait for its data. A write that was not staged must wait until the target's agent
    // has read the array, because the caller may change the array on return.
    if (isGet || !isStaged) this.flush(region.rank);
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
    const to = this.fetchingTo;
    const bytes = lengthOf(memory.i32, record) - FETCHED_PAYLOAD;
    if (to === undefined) throw new Error("an agent answered a get that was not made");
    if (typeof to === "number") memory.copy(to, record + FETCHED_PAYLOAD, bytes);
    else memory.copyOut(to, 0, record + FETCHED_PAYLOAD, bytes);
    this.fetchingTo = undefined;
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

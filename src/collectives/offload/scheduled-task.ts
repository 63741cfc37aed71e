import { MpiError } from "../../errors.js";
import { HeaderWord } from "../../firmware/abi/call-header.js";
import { DescriptorFlag, DescriptorWord } from "../../firmware/abi/descriptor.js";
import { SlotByte } from "../../firmware/abi/slot.js";
import { Element } from "../../memory/elements.js";
import { ANY_UPCALL } from "../../memory/idle.js";
import { copyFromSource } from "../../messaging/private-data.js";
import { tryStaging } from "../../messaging/rendezvous/staging.js";
import { Segments } from "../../messaging/serialization/segments.js";
import type { HostPort } from "../../nic/host-port.js";
import type { Algorithm } from "../algorithm.js";
import type { RdmaTransport } from "../algorithm-state.js";
import { HandOver } from "../bypass/hand-over.js";
import type { Call } from "../call.js";
import { type CallHeader, isSized, NO_ALGORITHM } from "../call-header.js";
import { Collective, SHAPES } from "../collective.js";
import type { CollectiveContext } from "../collective-context.js";
import type { Engine } from "../engine/engine.js";
import { ALGORITHMS, type TunedAlgorithm } from "../registry.js";
import type { CollectiveTask } from "../task.js";
import { Fragment } from "./fragment.js";
import { fragmentLength } from "./fragment-length.js";
import type { CompletionHandler, Issuer } from "./issuer.js";
import { Route } from "./route.js";

function mixedForms({ collective }: Call, rank: number): MpiError {
  const name = Collective[collective];
  const message = `ranks disagree on the form: the root called ${name}, and rank ${rank} i${name}`;
  return new MpiError("ERR_MPI_MISMATCH", message, { rank });
}

/** What a scheduled task needs from its rank's dispatcher. */
export interface TaskServices {
  readonly port: HostPort;
  readonly engine: Engine;
  readonly issuer: Issuer;
  /** Returns the algorithm that the call forces, or else the one selected for this size. */
  choose(call: Call, blockBytes: number): TunedAlgorithm;
  /** Corrects the statistics and the trace, for a call whose root has chosen another algorithm. */
  recount(call: Call, first: Algorithm, chosen: Algorithm): void;
  /** Returns a task for the `shared` algorithm that the header names. */
  sharedTaskFor(comm: CollectiveContext, callHeader: CallHeader): CollectiveTask;
}

/**
 * The task of an algorithm that has a schedule. It cuts each call into fragments, posts a
 * descriptor for each to an engine, and waits for one's completion before it posts the next.
 *
 * Where only the root knows the size, every rank begins with the algorithm for a size of 0. That
 * first operation carries the data if it can. Otherwise it only *announces* the size and the root's
 * choice of algorithm, and the data follows from fragment 1 on.
 */
export class ScheduledTask implements CollectiveTask, CompletionHandler {
  /** An RDMA transport must be polled, as its data arrives with no record. */
  readonly event: number | undefined;
  isBusy = false;
  call: Call | undefined = undefined;
  private readonly port: HostPort;
  private readonly issuer: Issuer;
  /**
   * The index in `memory.i32` of the word in which this rank's slot records its offloaded calls.
   */
  private readonly offloadedWord: number;
  /** The first fragment, which is the same in every call, and the one that is under way. */
  private readonly first: Fragment;
  private fragment: Fragment;
  private readonly handOver: HandOver | undefined;
  private isPending = false;
  /** The address of the copy that `snapshot` made in node memory, or 0. */
  private snapshotAddress = 0;
  /** The algorithm that carries the rest of the call, or `NO_ALGORITHM`: see `CallHeader.next`. */
  private next: number = NO_ALGORITHM;

  constructor(
    private readonly services: TaskServices,
    private readonly comm: CollectiveContext,
    readonly callHeader: CallHeader,
    readonly algorithm: Algorithm,
    private readonly rdmaTransport: RdmaTransport | undefined,
    shape: Call,
  ) {
    this.event = rdmaTransport === undefined ? ANY_UPCALL : undefined;
    this.port = services.port;
    this.issuer = services.issuer;
    this.offloadedWord = (comm.slots[comm.rank] + SlotByte.Offloaded) >>> 2;
    const header = { ...callHeader };
    if (SHAPES[shape.collective].sizedByRoot && isSized(shape)) {
      const { algorithm: chosen, tuning } = services.choose(shape, shape.blockBytes);
      const isSame = chosen === algorithm && tuning === header.tuning;
      if (!isSame || fragmentLength(comm, shape, chosen) < shape.count) header.next = chosen.id;
    }
    this.fragment = this.first = this.fragmentAt(0, this.routeOf(algorithm, shape), header);
    const cache = services.engine.cacheOf(comm.context);
    this.handOver = HandOver.of(this.port, comm, cache, this.first, shape);
  }

  isDone(): boolean {
    if (this.isPending) this.rdmaTransport?.poll();
    return !this.isPending;
  }

  post(call: Call): void {
    this.isBusy = true;
    this.call = call;
    if (!call.blocking) this.comm.outstanding++;
    if (call.input instanceof Segments) this.snapshot(call, call.input);
    this.postFragment(call, this.handOver?.choose(this.callHeader.sequence) ?? this.first);
  }

  progress(): boolean {
    const call = this.call as Call;
    while (!this.isPending) {
      const isLast = this.next === NO_ALGORITHM && this.fragment.reachesEnd;
      const following = isLast ? undefined : this.advance(call);
      if (following !== undefined) {
        this.postFragment(call, following);
        continue;
      }
      this.isBusy = false;
      this.call = undefined;
      if (this.snapshotAddress !== 0) this.freeSnapshot(call);
      if (call.blocking) return true;
      this.comm.outstanding--;
      call.onDone?.();
      return true;
    }
    return false;
  }

  complete(completion: number): void {
    const call = this.call as Call;
    this.next = this.fragment.takeResult(call, completion);
    this.isPending = false;
    // A blocking call goes on from its own loop, because a `shared` algorithm may come next.
    if (!call.blocking) this.progress();
  }

  /**
   * Copies a call's values if the program, or its operator, could run and change their arrays
   * before the last fragment has been staged. The engine reads a copy of one value in place, so
   * that goes in node memory if there is room, and takes the place of staging.
   */
  private snapshot(call: Call, input: Segments): void {
    if ((call.blocking && call.combine === undefined) || this.first.carriesAll(call)) return;
    const { memory } = this.port;
    const { bytes } = input;
    const isOneValue = (call.counts?.length ?? 1) === 1;
    const address = (this.snapshotAddress = isOneValue ? tryStaging(this.port, bytes) : 0);
    if (address === 0) memory.meter.copied(bytes);
    else copyFromSource(memory, address, input, 0, bytes);
    call.input = address === 0 ? input.copy() : memory.view(Element.Uint8, address, bytes);
  }

  private freeSnapshot(call: Call): void {
    this.port.arena.free(this.snapshotAddress);
    this.snapshotAddress = 0;
    call.input = undefined;
  }

  private postFragment(call: Call, fragment: Fragment): void {
    const { port, issuer } = this;
    const { route } = fragment;
    const { descriptor } = issuer;
    const { sequence } = this.callHeader;
    const { i32 } = port.memory;
    const at = descriptor >>> 2;
    const detachedBytes = fragment.describe(call, at);
    const isPending = detachedBytes === undefined || !issuer.tryDetach(this.comm, detachedBytes);
    this.fragment = fragment;
    this.isPending = isPending;
    this.next = fragment.next;
    i32[at + DescriptorWord.CallHeader + HeaderWord.Sequence] = sequence;
    if (isPending) i32[at + DescriptorWord.Token] = issuer.waiting.issue(this);
    const isFirst = fragment === this.first;
    // A reserved call may be posted after later ones, and must not hide those from the other ranks.
    if (route.isOffloaded && isFirst && ((sequence - i32[this.offloadedWord]) | 0) >= 0)
      i32[this.offloadedWord] = sequence + 1;
    if (this.rdmaTransport !== undefined && route.engine === port.self) {
      this.services.engine.rdmaTransport = this.rdmaTransport;
      i32[at + DescriptorWord.Flags] |= DescriptorFlag.UsesRdma;
    }

    const isAgentAsleep = port.firmware.postDescriptor(descriptor, route.engine) !== 0;
    if (!isAgentAsleep) return;
    if (isFirst && route.awaitsAllRanks) issuer.wakeAgentIfLast(this.comm, sequence);
    else port.ringAgent();
  }

  /** Returns the fragment that follows the last, or undefined if the call has been finished. */
  private advance(call: Call): Fragment | undefined {
    const { first, route, header: last } = this.fragment;
    const header = { ...last, sequence: this.callHeader.sequence, fragment: last.fragment + 1 };
    if (last.fragment > 0 || !SHAPES[call.collective].sizedByRoot)
      return this.fragmentAt(first + last.count, route, header);

    // The first operation has told every rank the root's type, length and choice of algorithm.
    const algorithm = ALGORITHMS[this.next];
    this.services.recount(call, this.algorithm, algorithm);
    header.algorithm = algorithm.id;
    // The parameters are not announced, as each rank can now select as the root did.
    header.tuning = this.services.choose(call, call.blockBytes).tuning;
    header.next = NO_ALGORITHM;
    header.type = call.type;
    header.total = call.count;
    if ("run" in algorithm.method) {
      // A non-blocking call is here inside a record's handler, where it must not wait for others.
      if (!call.blocking) throw mixedForms(call, this.port.self);
      return void this.services.sharedTaskFor(this.comm, header).post(call);
    }
    const chosen = this.routeOf(algorithm, call);
    return this.fragmentAt(call.isVariableCount ? chosen.length : 0, chosen, header);
  }

  private fragmentAt(first: number, route: Route, header: CallHeader): Fragment {
    return new Fragment(this.port, this.comm, route, header, first);
  }

  private routeOf(algorithm: Algorithm, call: Call): Route {
    return new Route(algorithm, this.comm, this.services.engine.cacheOf(this.comm.context), call);
  }
}

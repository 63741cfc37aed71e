import type { MpiError } from "../../errors.js";
import { MIB } from "../../memory/layout.js";
import type { Session } from "../../runtime/session.js";
import { takeSnapshot } from "../../runtime/snapshot.js";
import { collectiveChecksum } from "../reports/audit.js";
import { carry, rankFailure } from "../threads/carried-error.js";
import type { Emitter } from "../threads/emitter.js";
import { notify, pollRequest, receiveRequests, setAwaitsRequests } from "../threads/notices.js";
import { buffersOf, type Packed, Packer, unpackValues } from "../threads/packed-values.js";
import type { RankPacker } from "../threads/rank-values.js";
import { argumentsOf, divideArguments, packItems } from "./arguments.js";
import {
  type BatchRequest,
  type CallRequest,
  LOADING_TURN,
  NO_TURN,
  type Reply,
  type ServiceRequest,
} from "./protocol.js";

/**
 * A rank hands back the rest of a batch after this long, or once its results are this large. The
 * batch was sized for cheaper items, and other ranks may be free.
 */
const MAX_BATCH_MS = 8;
const MAX_RESULT_BYTES = 4 * MIB;
const NO_COLLECTIVES =
  "a function that service.map runs may not call collectives, as each item goes to one rank " +
  "only. Use service.call";

type Export = (...args: unknown[]) => unknown;

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | undefined)?.then === "function";
}

/** Does the work of a service on one rank, for `RankJob`, once the module has loaded. */
export class ServiceRank {
  private readonly rank: number;
  /** The turn of the batch in progress, and its results so far. */
  private batch: { turn: number; results: RankPacker } | undefined;
  private close: () => void = () => undefined;

  constructor(
    private readonly exports: Record<string, unknown>,
    private readonly session: Session,
    private readonly emitter: Emitter,
  ) {
    this.rank = session.port.self;
  }

  /** Serves requests, and resolves when the service is closed. */
  serve(): Promise<void> {
    const { exports } = this;
    const names = Object.keys(exports).filter((name) => typeof exports[name] === "function");
    receiveRequests((request) => this.handle(request));
    this.reply(LOADING_TURN, new Packer({ root: "names" }).add(names).finish(), {});
    return new Promise((resolve) => (this.close = resolve));
  }

  /** Takes a request that the event loop has yet to deliver, and returns whether there was one. */
  takeRequest(): boolean {
    const request = pollRequest();
    if (request !== undefined) queueMicrotask(() => this.handle(request));
    return request !== undefined;
  }

  /**
   * Sends the results that a dying rank has of its batch. It returns false if there is no batch,
   * and otherwise the launcher fails the job once the other ranks have done the earlier items.
   */
  reportDeath(error: MpiError): boolean {
    if (this.batch === undefined) return false;
    const { turn, results } = this.batch;
    this.send(turn, results.finish(), { error: carry(error), hasDied: true });
    return true;
  }

  private handle(request: ServiceRequest): void {
    const { session } = this;
    session.progress.endIdle();
    switch (request.kind) {
      case "call":
        return void this.call(request);
      case "batch":
        return void this.runBatch(request);
      case "divide": {
        const args = divideArguments(request.args);
        notify({ kind: "divided", turn: request.turn, args }, args);
        return session.progress.beginIdle();
      }
      case "snapshot":
        notify({ kind: "snapshot", turn: request.turn, snapshot: takeSnapshot(session) });
        return session.progress.beginIdle();
      case "close":
        return this.close();
    }
  }

  private async call(request: CallRequest): Promise<void> {
    const results = this.begin(request);
    let error;
    try {
      const args = argumentsOf(request.args);
      const result = Reflect.apply(this.exports[request.name] as Export, this.exports, args);
      results.add(isThenable(result) ? await result : result);
    } catch (thrown) {
      error = carry(rankFailure(this.rank, thrown));
    }
    const checksum = collectiveChecksum(this.session.dispatcher.comms.values());
    this.reply(request.turn, results.finish(), { error, checksum });
  }

  private async runBatch(request: BatchRequest): Promise<void> {
    const { exports, session } = this;
    const startedAt = performance.now();
    const results = this.begin(request);
    const fn = exports[request.name] as Export;
    const details: Partial<Reply> = {};
    this.batch = { turn: request.turn, results };
    session.progress.noCollectivesBecause = NO_COLLECTIVES;
    try {
      const items = unpackValues(request.items);
      while (results.length < items.length && !session.supervisor.stopRequested) {
        const result = fn.call(exports, items[results.length]);
        results.add(isThenable(result) ? await result : result);
        if (performance.now() - startedAt > MAX_BATCH_MS || results.bytes > MAX_RESULT_BYTES) break;
      }
      if (results.length < items.length) details.unstarted = packItems(items.slice(results.length));
    } catch (thrown) {
      details.error = carry(rankFailure(this.rank, thrown));
    }
    session.progress.noCollectivesBecause = undefined;
    this.batch = undefined;
    details.elapsedMs = performance.now() - startedAt;
    this.reply(request.turn, results.finish(), details);
  }

  /**
   * Begins a call or a batch, and returns the packer for its results. The port must not keep the
   * event loop alive meanwhile, as a loop that drains is how a rank learns that it can only wait.
   */
  private begin({ turn, name, wantsMessages }: CallRequest | BatchRequest): RankPacker {
    setAwaitsRequests(false);
    this.emitter.enterTurn(turn, wantsMessages);
    return this.emitter.packerFor(`the result of ${name}`);
  }

  private reply(turn: number, results: Packed, details: Partial<Reply>): void {
    this.send(turn, results, details);
    this.emitter.enterTurn(NO_TURN);
    this.session.progress.beginIdle();
    setAwaitsRequests(true);
  }

  private send(turn: number, results: Packed, details: Partial<Reply>): void {
    const moved = buffersOf(results).concat(details.unstarted ? buffersOf(details.unstarted) : []);
    notify({ kind: "reply", turn, rank: this.rank, results, ...details }, moved);
  }
}

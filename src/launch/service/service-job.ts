import type { MpiError } from "../../errors.js";
import type { JobClient, JobLink } from "../job/client.js";
import type { MessageListener } from "../job/options.js";
import { unpackValues } from "../threads/packed-values.js";
import type { ClientNotice } from "../threads/protocol.js";
import { LOADING_TURN, NO_TURN } from "./protocol.js";

/** The launcher's side of one turn (protocol.ts). */
export interface TurnListener {
  handle(notice: ClientNotice): void;
  /** Called if the job fails during the turn, once its threads have ended. */
  onFailure(error: MpiError): void;
}

/**
 * The client of a service's job. It lasts for one loading of the module, and passes each notice to
 * the turn that it belongs to.
 */
export class ServiceJob implements JobClient {
  /** The names of the functions that the module exports. */
  functions: readonly string[] = [];
  /** Resolves once every rank has loaded the module. */
  readonly loaded: Promise<this>;
  /** Whether the job has been closed or has failed. Its threads may not have ended yet. */
  isOver = false;
  hasLoaded = false;
  isClosing = false;
  private attached: JobLink | undefined;
  private turn = LOADING_TURN;
  private listener: TurnListener | undefined;
  /** In a cluster, the notices of a turn that other processes have begun before this one. */
  private early: ClientNotice[] = [];

  constructor(
    readonly ranks: number,
    /** Gets what the ranks emit outside any call or map. */
    private readonly onMessage: MessageListener | undefined,
  ) {
    this.loaded = new Promise((resolve, reject) => {
      let replies = 0;
      const handle = (notice: ClientNotice): void => {
        if (notice.kind !== "reply") return this.handleOutsideTurns(notice);
        if (++replies < ranks) return;
        this.functions = unpackValues(notice.results)[0] as string[];
        this.hasLoaded = true;
        this.endTurn();
        resolve(this);
      };
      this.listener = { handle, onFailure: reject };
    });
  }

  get isIdle(): boolean {
    return this.listener === undefined;
  }

  get link(): JobLink {
    if (this.attached === undefined) throw new Error("the service's job has not started");
    return this.attached;
  }

  attach(link: JobLink): void {
    this.attached = link;
  }

  detach(): void {
    this.isOver = true;
  }

  handle(notice: ClientNotice): void {
    if (notice.turn > this.turn) this.early.push(notice);
    else if (notice.turn === this.turn && this.listener !== undefined) this.listener.handle(notice);
    else if (notice.turn === NO_TURN) this.handleOutsideTurns(notice);
  }

  /** Returns the new turn's number. The listener gets no notice until the caller has returned. */
  beginTurn(listener: TurnListener): number {
    this.listener = listener;
    this.link.localJob.setStopRequested(false);
    if (this.early.length > 0)
      queueMicrotask(() => this.early.splice(0).forEach((notice) => this.handle(notice)));
    return ++this.turn;
  }

  endTurn(): void {
    this.listener = undefined;
  }

  /** Passes the job's error to the current turn. It returns false if there is none. */
  fail(error: MpiError): boolean {
    const { listener } = this;
    this.isOver = true;
    this.endTurn();
    listener?.onFailure(error);
    return listener !== undefined;
  }

  /** Has this process's ranks finish, as at the end of any job. */
  close(): void {
    this.isClosing = true;
    this.beginTurn({ handle: () => undefined, onFailure: () => undefined });
    const { localJob } = this.link;
    for (const rank of localJob.ranks) localJob.post(rank, { kind: "close" });
  }

  private handleOutsideTurns(notice: ClientNotice): void {
    if (notice.kind === "message") this.onMessage?.(unpackValues(notice.value)[0], notice.rank);
  }
}

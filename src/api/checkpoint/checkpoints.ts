import { Purpose } from "../../collectives/signature.js";
import { payloadOf } from "../../messaging/kept.js";
import { badArgument, badCall, checkedSerialization } from "../arguments.js";
import { CollectiveIoCall } from "../files/joint-call.js";
import type { Membership } from "../membership.js";
import type { Session } from "../session.js";
import { SavedChannels } from "./channels.js";
import type { Contents } from "./contents.js";
import { checkRequests, drain } from "./drain.js";
import { Store, warn } from "./store.js";

/** One rank's side of `checkpoint` and `restore`, for one job. */
export class Checkpoints {
  /** Like the store, there only if the job has a folder. */
  readonly channels: SavedChannels | undefined;
  private readonly store: Store | undefined;
  private lastCall: "checkpoint" | "restore" | undefined;

  constructor(private readonly session: Session) {
    const settings = session.settings.checkpoints;
    this.store = settings && new Store(settings, session.port.self);
    this.channels = settings && new SavedChannels(session.matcher, session.dispatcher.world);
  }

  save(world: Membership, state: unknown): void {
    const { session, store, channels } = this;
    const call = new CollectiveIoCall(
      world,
      Purpose.checkpoint,
      session.settings.checkpoints?.folder,
    );
    const isFirst = this.lastCall !== "checkpoint";
    this.lastCall = "checkpoint";
    if (store === undefined || channels === undefined) {
      if (isFirst && call.rank === 0) warn("checkpoint saves nothing without --checkpoint-dir");
      return;
    }
    call.attempt(() => {
      if (state === undefined) {
        const right =
          "something else, such as null, since restore gives undefined on a fresh start";
        throw badArgument(call, "the state", state, right);
      }
      checkRequests(call, session);
      // A restart will not repeat these writes, so they must have reached their windows and disks.
      session.oneSided?.origin.flush();
      for (const file of session.openFiles) file.sync();
    });
    drain(call, session);
    const contents = call.attempt(() => {
      const queues = channels.save((message) =>
        payloadOf(session.port, message, (condition) => session.progress.waitFor(condition)),
      );
      return checkedSerialization(call, { state, queues } satisfies Contents, "the state", "");
    });
    store.save(call, contents);
  }

  restore(world: Membership): unknown {
    const call = new CollectiveIoCall(
      world,
      Purpose.restore,
      this.session.settings.checkpoints?.folder,
    );
    if (this.lastCall !== undefined) {
      const right = "it may be called only once, before any checkpoint";
      throw badCall(call, `this job has called ${this.lastCall} already, but ${right}`);
    }
    const contents = this.store?.load(call);
    this.lastCall = "restore";
    if (contents === undefined) return undefined;
    // No rank goes on before all have done this, or a new message could take an old one's receive.
    call.attempt(() => this.channels?.restore(contents.queues));
    return contents.state;
  }
}

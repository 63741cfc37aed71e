import type { Purpose } from "../collectives/purposes.js";
import type { CommContext } from "../comm/comm-context.js";
import { CollectiveIoCall } from "../io/collective-io-call.js";
import { OpenFiles } from "../io/open-files.js";
import { payloadOf } from "../messaging/matching/kept.js";
import type { Message } from "../messaging/message.js";
import { badArgument, badCall, checkedSerialization } from "../runtime/arguments.js";
import type { Membership } from "../runtime/membership.js";
import type { Session, SessionAttribute } from "../runtime/session.js";
import type { Contents } from "./contents.js";
import { checkRequests, drain } from "./drain.js";
import { CheckpointDue } from "./due.js";
import type { CheckpointSettings } from "./identity.js";
import { CheckpointPurpose } from "./purposes.js";
import { SavedChannels } from "./saved-channels.js";
import { Store, warn } from "./store.js";

/** Implements `mpi.checkpoint`, `mpi.checkpointDue` and `mpi.restore` for one rank in one job. */
export class Checkpoints implements SessionAttribute {
  readonly due: CheckpointDue;
  /** `folder`, `channels` and `store` are set only if the job has a checkpoint folder. */
  folder: string | undefined;
  private channels: SavedChannels | undefined;
  private store: Store | undefined;
  private lastCall: "checkpoint" | "restore" | undefined;

  constructor(private readonly session: Session) {
    this.due = new CheckpointDue(session.settings.checkpointEvery);
  }

  /**
   * Turns checkpoints on. It must be called before the program starts, as `SavedChannels` has to
   * name every communicator that the program makes.
   */
  enable(settings: CheckpointSettings): void {
    const { port, matcher, dispatcher } = this.session;
    this.folder = settings.folder;
    this.store = new Store(settings, port.self);
    this.channels = new SavedChannels(matcher, dispatcher.world);
  }

  communicatorFormed(comm: CommContext, purpose: Purpose): void {
    this.channels?.formed(comm, purpose);
  }

  communicatorFreed(comm: CommContext): void {
    this.channels?.freed(comm);
  }

  heldMessages(): Message[] {
    return this.channels?.unclaimed() ?? [];
  }

  save(world: Membership, state: unknown): void {
    const call = new CollectiveIoCall(world, CheckpointPurpose.checkpoint, this.folder);
    this.due.answerWith(() => this.write(call, state));
    this.due.stopIfAsked(world, this.folder);
  }

  private write(call: CollectiveIoCall, state: unknown): void {
    const { session, store, channels } = this;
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
      for (const file of session.attribute(OpenFiles).all) file.sync();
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
    const call = new CollectiveIoCall(world, CheckpointPurpose.restore, this.folder);
    if (this.lastCall !== undefined) {
      const right = "it may be called only once, before any checkpoint";
      throw badCall(call, `this job has called ${this.lastCall} already, but ${right}`);
    }
    const contents = this.store?.load(call);
    this.lastCall = "restore";
    if (contents === undefined) return undefined;
    // No rank returns until all have queued their restored messages. Otherwise a new message could
    // match a receive that a restored message should have matched.
    call.attempt(() => this.channels?.restore(contents.queues));
    this.due.restartInterval();
    return contents.state;
  }
}

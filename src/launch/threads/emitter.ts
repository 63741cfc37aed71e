import type { Session } from "../../runtime/session.js";
import type { Control } from "../pool/control.js";
import { LOADING_TURN } from "../service/protocol.js";
import { notify } from "./notices.js";
import { buffersOf } from "./packed-values.js";
import type { RankTask } from "./protocol.js";
import { RankPacker } from "./rank-values.js";

/**
 * Implements `mpi.emit` on one rank. A value goes as a notice, which needs nothing more of the
 * sender's event loop, and arrives before whatever the rank sends later.
 */
export class Emitter {
  /** The service's turn (service/protocol.ts). Any other job is all one turn. */
  private turn = LOADING_TURN;
  private hasListener: boolean;

  constructor(
    private readonly session: Session,
    private readonly control: Control,
    private readonly task: Pick<RankTask, "wantsMessages" | "spansProcesses">,
  ) {
    this.hasListener = task.wantsMessages;
  }

  enterTurn(turn: number, hasListener = this.task.wantsMessages): void {
    this.turn = turn;
    this.hasListener = hasListener;
  }

  emit(emitted: unknown): void {
    if (!this.hasListener) return;
    const value = this.packerFor("emit").add(emitted).finish();
    this.control.takeMessageCredit(value.bytes);
    const rank = this.session.port.self;
    notify({ kind: "message", turn: this.turn, rank, value }, buffersOf(value));
  }

  /** Returns a packer of values for the application. An error says that they are for `name`. */
  packerFor(name: string): RankPacker {
    const { self, memory } = this.session.port;
    return new RankPacker({ name, worldRank: self }, memory, !this.task.spansProcesses);
  }
}

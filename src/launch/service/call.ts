import { MessagePort } from "node:worker_threads";
import { unpack } from "../threads/carried-error.js";
import { type Packed, unpackValues } from "../threads/packed-values.js";
import type { ClientNotice } from "../threads/protocol.js";
import { sharesBuffers, transferListOf } from "./arguments.js";
import { watchLimits } from "./operation.js";
import type { AllArguments, RankArguments, Reply } from "./protocol.js";
import { Turn } from "./turn.js";

/** The turn (protocol.ts) in which every rank calls one export, for `service.call`. */
export class CallTurn extends Turn {
  private readonly results: Packed[] = [];
  private replies = 0;
  private checksum = 0;

  /** Takes the arguments of this process's ranks, and resolves with the results of all ranks. */
  async run(args: AllArguments): Promise<unknown[]> {
    const { localJob } = this.job.link;
    if (Array.isArray(args) && !sharesBuffers(args)) this.start(args);
    else {
      const request = { kind: "divide", turn: this.number, args } as const;
      localJob.post(localJob.ranks[0], request, transferListOf(args));
    }
    const stopWatching = watchLimits(this.operation, (cause) => this.stop(cause));
    try {
      await this.over;
    } finally {
      stopWatching();
    }
    return this.results.map((packed) => unpackValues(packed)[0]);
  }

  override handle(notice: ClientNotice): void {
    if (notice.kind === "divided") this.start(notice.args);
    else super.handle(notice);
  }

  protected handleReply({ rank, results, error, checksum = 0 }: Reply): void {
    this.results[rank] = results;
    this.checksum = (this.checksum + checksum) | 0;
    if (error !== undefined) this.abandon(() => unpack(error));
    if (++this.replies === this.job.ranks)
      this.finish(this.checksum === 0 ? undefined : "mismatch");
  }

  private start(all: (RankArguments | MessagePort)[]): void {
    const { localJob } = this.job.link;
    const { name, onMessage } = this.operation;
    // Another process may have a listener where this one has none.
    const wantsMessages = onMessage !== undefined || localJob.spansProcesses;
    all.forEach((args, i) => {
      const request = { kind: "call", turn: this.number, name, wantsMessages, args } as const;
      const moved = args instanceof MessagePort ? [args] : transferListOf([args]);
      localJob.post(localJob.ranks[i], request, moved);
    });
  }
}

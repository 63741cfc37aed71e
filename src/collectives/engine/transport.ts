import type { Team } from "../../comm/team.js";
import type { CallHeader } from "../call-header.js";
import type { Schedule, Step } from "../schedule/schedule.js";
import type { CellStorage } from "./cell-storage.js";

/** What a transport needs to know of the operation whose data it moves. */
export interface OperationContext {
  readonly callHeader: CallHeader;
  readonly team: Team;
  readonly participant: number;
  readonly schedule: Schedule;
  readonly storage: CellStorage;
  /**
   * Reports a finished step. A send has finished when its cells may be overwritten, and a receive
   * when its cells have been filled.
   */
  finish(step: Step): void;
}

/**
 * Carries out an operation's Send and Receive steps, by messages or by RDMA. It reports the end of
 * each step to `OperationContext.finish`, at once or later.
 */
export interface Transport {
  send(step: Step): void;
  receive(step: Step): void;
}

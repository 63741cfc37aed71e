import type { Team } from "../../comm/team.js";
import type { CallHeader } from "../call-header.js";
import type { Schedule, Step } from "../schedule/schedule.js";
import type { CellStorage } from "./cell-storage.js";

/** An operation, as whatever moves its data sees it. */
export interface OperationContext {
  readonly callHeader: CallHeader;
  readonly team: Team;
  readonly participant: number;
  readonly schedule: Schedule;
  readonly storage: CellStorage;
  /** A send has finished when its cells may be overwritten, and a receive when they are filled. */
  finish(step: Step): void;
}

export interface Transport {
  send(step: Step): void;
  receive(step: Step): void;
}

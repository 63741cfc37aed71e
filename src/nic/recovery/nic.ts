import type { Counters } from "../../observe/counters.js";
import type { Alarms } from "../alarms.js";
import type { Frame } from "./frame.js";

/** What links and streams need of the NIC that they run on. */
export interface RecoveryNic {
  readonly node: number;
  readonly alarms: Alarms;
  readonly counters: Pick<Counters, "add">;
  /** Where every link and stream of the job starts to count. */
  readonly firstSequence: number;
  /** One injection, which may come to nothing. */
  transmit(nodes: readonly number[], frame: Frame): void;
  /** Over the link to that node. */
  sendReliably(node: number, frame: Frame): void;
}

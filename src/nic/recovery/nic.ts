import type { Counters } from "../../observe/counters.js";
import type { Alarms } from "../alarms.js";
import type { Frame } from "./frame.js";

/** What reliable connections and streams need from the `RecoveringNetwork` that owns them. */
export interface RecoveryNic {
  readonly node: number;
  readonly alarms: Alarms;
  readonly counters: Pick<Counters, "add">;
  /** The first sequence number of every connection and stream in the job. */
  readonly firstSequence: number;
  /** See `Fabric.hasMulticast`. */
  readonly hasMulticast: boolean;
  /** Puts a frame on the fabric once. It may be lost. */
  transmit(nodes: readonly number[], frame: Frame): void;
  /** Sends a frame over the reliable connection to `node`. */
  sendReliably(node: number, frame: Frame): void;
}

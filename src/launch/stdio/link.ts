/** The data and messages that connect a rank's standard streams to the launcher's `Terminal`. */
import type { MessagePort } from "node:worker_threads";
import type { OutputSettings } from "./output-memory.js";

/** What a rank needs to reach the standard streams. It travels with the rank's first task. */
export interface StdioLink {
  rank: number;
  output: OutputSettings;
  /** The folder in which the rank has files of its own, to write in place of the shared streams. */
  folder?: string;
  /** The shared memory in which the ranks' unfinished lines wait. */
  heldText: SharedArrayBuffer;
  /** The connection to standard input, which only rank 0 has. */
  input?: InputLink;
}

export interface InputLink {
  /** Carries requests to the launcher and replies to the rank. */
  port: MessagePort;
  /** One word, which the launcher increments after posting a reply, to wake a blocking read. */
  replyCount: Int32Array;
  isTTY: boolean;
}

/**
 * A request from the rank to the launcher. "read" gets one reply, unless "cancel" arrives before
 * there is input. "raw" and "cooked" set the tty's mode.
 */
export type InputRequest = "read" | "cancel" | "raw" | "cooked";

export type InputReply =
  | { kind: "data"; bytes: Uint8Array }
  | { kind: "end" }
  | { kind: "error"; message: string; code: string | undefined };

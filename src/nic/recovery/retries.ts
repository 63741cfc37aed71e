import { MpiError } from "../../errors.js";
import type { RecoveryNic } from "./nic.js";

const FIRST_TIMEOUT_MS = 4;
const MAX_TIMEOUT_MS = 100;
/** Both must be spent: the time in case the peer lacks a core, the attempts in case this node does. */
const GIVE_UP_AFTER_MS = 5000;
const MAX_ATTEMPTS = 50;

/** Counts failures in a row to get something to a peer, backs off, and in the end gives up. */
export class Retries {
  private failures = 0;
  private firstFailedAt = 0;

  constructor(
    private readonly nic: RecoveryNic,
    private readonly peer: number,
    private readonly what: string,
  ) {}

  get timeoutMs(): number {
    return Math.min(MAX_TIMEOUT_MS, FIRST_TIMEOUT_MS * 2 ** this.failures);
  }

  noteProgress(): void {
    this.failures = 0;
  }

  noteFailure(): void {
    const now = this.nic.alarms.now();
    if (this.failures++ === 0) this.firstFailedAt = now;
    const ms = now - this.firstFailedAt;
    if (this.failures < MAX_ATTEMPTS || ms < GIVE_UP_AFTER_MS) return;
    throw new MpiError(
      "ERR_MPI_TIMEOUT",
      `node ${this.nic.node} could not get ${this.what} through to node ${this.peer} in ` +
        `${this.failures} attempts over ${(ms / 1000).toFixed(1)} s. Lower the rates in --faults`,
    );
  }
}

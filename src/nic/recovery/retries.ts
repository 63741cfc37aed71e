import { MpiError } from "../../errors.js";
import type { RecoveryNic } from "./nic.js";

const FIRST_TIMEOUT_MS = 4;
const MAX_TIMEOUT_MS = 100;
/**
 * A sender gives up only when it has passed both limits. The time allows for a peer that is not
 * getting a core, and the attempts allow for this node's not getting one.
 */
const GIVE_UP_AFTER_MS = 5000;
const MAX_ATTEMPTS = 50;

/**
 * Counts consecutive failures to deliver something to a peer node. It doubles the retransmission
 * timeout after each, and in the end throws ERR_MPI_TIMEOUT.
 */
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

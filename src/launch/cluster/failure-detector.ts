import { HEARTBEAT_MS } from "./heartbeat.js";

/**
 * Finds, for `PeerMonitor`, the peers whose heartbeats have stopped. It counts its own checks and
 * reads no clock, so time during which a scheduler has suspended the whole job does not count
 * against any peer.
 */
export class FailureDetector {
  /** For each peer: its heartbeat count at the last check, and the checks since that changed. */
  private readonly records: { peer: number; heartbeats: number; missed: number }[];

  /** A limit of 0 means that no peer is ever found silent. */
  constructor(
    peers: readonly number[],
    private readonly countFrom: (peer: number) => number,
    private readonly limitSeconds: number,
  ) {
    this.records = peers.map((peer) => ({ peer, heartbeats: 0, missed: 0 }));
  }

  /** Returns the peers that have been silent for the limit. Call it once every HEARTBEAT_MS. */
  check(): number[] {
    const silent: number[] = [];
    for (const record of this.records) {
      const heartbeats = this.countFrom(record.peer);
      record.missed = heartbeats === record.heartbeats ? record.missed + 1 : 0;
      record.heartbeats = heartbeats;
      if (this.limitSeconds > 0 && record.missed * HEARTBEAT_MS >= this.limitSeconds * 1000)
        silent.push(record.peer);
    }
    return silent;
  }
}

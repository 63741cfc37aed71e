import { HEARTBEAT_MS } from "./heartbeat.js";

/**
 * Finds a peer whose heartbeats have stopped. It counts its own checks and reads no clock, so the
 * time for which a scheduler has suspended the whole job is not held against any peer.
 */
export class FailureDetector {
  private readonly records: { peer: number; heartbeats: number; missed: number }[];

  /** A limit of 0 means that no peer is ever found silent. */
  constructor(
    peers: readonly number[],
    private readonly countFrom: (peer: number) => number,
    private readonly limitSeconds: number,
  ) {
    this.records = peers.map((peer) => ({ peer, heartbeats: 0, missed: 0 }));
  }

  /** The caller calls this every HEARTBEAT_MS while it waits. It gives the peers that are over the limit. */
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

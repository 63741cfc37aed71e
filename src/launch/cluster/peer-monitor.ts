import { FailureDetector } from "./failure-detector.js";
import type { Heartbeat } from "./heartbeat.js";

/** Records the host of each peer process for `Cluster`, and describes a peer that is silent. */
export class PeerMonitor {
  private readonly detector: FailureDetector;
  private readonly hosts = new Map<number, string>();

  constructor(
    peers: readonly number[],
    heartbeat: Heartbeat,
    private readonly silenceSeconds: number,
  ) {
    this.detector = new FailureDetector(peers, (peer) => heartbeat.countFrom(peer), silenceSeconds);
  }

  noteHost(process: number, host: string): void {
    this.hosts.set(process, host);
  }

  hasHostOtherThan(host: string): boolean {
    return [...this.hosts.values()].some((other) => other !== host);
  }

  /** Returns the reason to abort if a peer is unreachable. Call it once every HEARTBEAT_MS. */
  findSilence(): string | undefined {
    const { detector, hosts } = this;
    const silent = detector.check();
    if (silent.length === 0) return undefined;
    const host = hosts.get(silent[0]);
    const who = `process ${silent[0]}${host === undefined ? "" : `, on ${host},`}`;
    const others = silent.length > 1 ? `, and nor have ${silent.length - 1} more` : "";
    return `${who} is unreachable: it has not answered for ${this.silenceSeconds} s${others}`;
  }
}

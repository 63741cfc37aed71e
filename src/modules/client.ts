/** A rank's side of uploaded code. It checks nothing: its callers have. */
import { sizeOf } from "../memory/elements.js";
import type { Condition } from "../memory/idle.js";
import { backlogBytes } from "../messaging/eager/credits.js";
import type { Matcher } from "../messaging/matching/matcher.js";
import { Message } from "../messaging/message.js";
import type { HostPort } from "../nic/host-port.js";
import { NicKind } from "../nic/kinds.js";
import type { RemoteEvent } from "../nic/port.js";
import { BODY } from "../nic/record.js";
import { Counter } from "../observe/counters.js";
import { packetCostOf } from "./backlog.js";
import { type Payload, packetPayloadOf, store } from "./payload.js";
import {
  agentOf,
  type Arrival,
  begin,
  headerFor,
  keyOf,
  MODULE_RECORD,
  type ModuleHeader,
  ModuleTopic,
  type ModuleUpload,
  type OperatorUpload,
  read,
  sendHeader,
} from "./wire.js";

/** Packets that no agent has seen yet, and that no backlog therefore counts. */
const MAX_UNACKNOWLEDGED = 64;

/** Names a module on every rank. What it delivers is matched in `context`. */
export type ModuleName = Pick<ModuleHeader, "context" | "name">;

export class ModuleClient {
  private readonly uploaded = new Set<string>();
  /** The first packet that waits for each module that is not uploaded. */
  private readonly unhandled = new Map<string, ModuleHeader>();
  /** By module: the ranks where too many of this one's packets wait. */
  private readonly pauses = new Map<string, Set<number>>();
  private unacknowledged = 0;
  private readonly acknowledgement: RemoteEvent = { fire: () => void this.unacknowledged-- };
  private receivedSinceRing = 0;

  constructor(
    private readonly port: HostPort,
    readonly matcher: Matcher,
    private readonly waitFor: (condition: Condition) => void,
  ) {
    port.on(MODULE_RECORD, (record) => this.handle(read(port, record)));
  }

  has(module: ModuleName): boolean {
    return this.uploaded.has(this.keyOf(module));
  }

  /** `encode` may throw, and nothing has then been done. */
  upload(module: ModuleName, upload: ModuleUpload, encode?: (value: unknown) => Uint8Array): void {
    this.callAgent(ModuleTopic.UploadModule, module, packetPayloadOf(upload, encode));
    this.uploaded.add(this.keyOf(module));
    this.unhandled.delete(this.keyOf(module));
  }

  uploadOperator(upload: OperatorUpload): void {
    this.callAgent(ModuleTopic.UploadOperator, { context: 0, name: "" }, packetPayloadOf(upload));
  }

  remove(module: ModuleName): void {
    this.callAgent(ModuleTopic.Remove, module);
    this.uploaded.delete(this.keyOf(module));
  }

  /** Returns once the payload has been copied. `rank` is a world rank. */
  send(module: ModuleName, rank: number, tag: number, { type, array }: Payload): void {
    const { port } = this;
    const maySend = (): boolean =>
      this.unacknowledged < MAX_UNACKNOWLEDGED && this.pausedBy(module) === undefined;
    if (!maySend()) this.waitFor({ isDone: maySend });
    const bytes = sizeOf(array);
    const header = { ...headerFor(module.context, module.name, port.self), rank, tag, type, bytes };
    const token = port.events.issue(this.acknowledgement);
    this.unacknowledged++;
    port.counters.add(Counter.posted);
    const payload = begin(port, agentOf(port, rank), ModuleTopic.Packet, token, header);
    port.memory.copyIn(payload, array, 0, bytes);
    port.commit();
  }

  pausedBy(module: ModuleName): ReadonlySet<number> | undefined {
    return this.pauses.size === 0 ? undefined : this.pauses.get(this.keyOf(module));
  }

  /** A sentence for each module that packets wait for. */
  describeUnhandled(): string[] {
    return [...this.unhandled.values()].map(
      ({ rank, name, source }) =>
        `rank ${rank} has no module "${name}", and packets wait for it, the first from rank ${source}`,
    );
  }

  private keyOf(module: ModuleName): string {
    return keyOf(module, this.port.self);
  }

  /** Returns once the agent has done it. */
  private callAgent(topic: ModuleTopic, { context, name }: ModuleName, payload?: Payload): void {
    const { port } = this;
    const header = headerFor(context, name, port.self);
    let isAnswered = false;
    if (payload !== undefined) store(port, header, payload);
    port.counters.add(Counter.posted);
    sendHeader(
      port,
      port.agent,
      topic,
      port.events.issue({ fire: () => (isAnswered = true) }),
      header,
    );
    this.waitFor({ isDone: () => isAnswered });
  }

  private handle(arrival: Arrival): void {
    if (arrival.topic === ModuleTopic.Message) return this.deliver(arrival);
    const key = this.keyOf(arrival);
    if (arrival.topic === ModuleTopic.Unhandled) return void this.unhandled.set(key, arrival);
    const ranks = this.pauses.get(key) ?? new Set();
    if (arrival.topic === ModuleTopic.Pause) this.pauses.set(key, ranks.add(arrival.rank));
    else if (ranks.delete(arrival.rank) && ranks.size === 0) this.pauses.delete(key);
  }

  private deliver({ context, source, tag, type, bytes, block, token }: Arrival): void {
    const message = new Message();
    message.context = context;
    message.source = source;
    message.tag = tag;
    message.type = type;
    message.bytes = bytes;
    message.eager = true;
    message.address = message.held = block;
    message.release = () => this.reportReceived(token, bytes);
    this.matcher.arrive(message);
  }

  /** The agent needs the news only to resume a sender, so it is seldom worth a wake-up. */
  private reportReceived(token: number, bytes: number): void {
    const { port } = this;
    const record = port.begin(port.agent, NicKind.Signal, 4 * (BODY + 1));
    port.memory.i32[(record >>> 2) + BODY] = token;
    port.commitQuietly();
    this.receivedSinceRing += packetCostOf(bytes);
    if (this.receivedSinceRing < backlogBytes(port.topology.ranks) / 8) return;
    this.receivedSinceRing = 0;
    port.ringAgent();
  }
}

/**
 * A rank's side of uploaded code. It uploads modules and operators to the rank's agent, sends
 * packets to modules, and passes the packets that they deliver to the rank's matcher. `mpi.nic`,
 * `createOp` and the `nic-module` broadcast use it, and check the arguments before they do.
 */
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

/**
 * The most packets that a rank may have sent without an agent's acknowledgement. No backlog counts
 * such packets yet, so they need a bound of their own.
 */
const MAX_UNACKNOWLEDGED = 64;

/**
 * Identifies a module, on whichever rank. The messages that it delivers are matched in `context`.
 */
export type ModuleName = Pick<ModuleHeader, "context" | "name">;

export class ModuleClient {
  private readonly uploaded = new Set<string>();
  /** For each module that this rank has not uploaded, the first packet that waits for it. */
  private readonly unhandled = new Map<string, ModuleHeader>();
  /** For each module, the ranks at which this rank's packets have passed the backlog's limit. */
  private readonly pauses = new Map<string, Set<number>>();
  private unacknowledged = 0;
  private readonly acknowledgement: RemoteEvent = { fire: () => void this.unacknowledged-- };
  /** The backlog, in bytes, that `reportReceived` has released since it last woke the agent. */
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

  /** Returns once the agent has compiled the module. If `encode` throws, nothing has changed. */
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

  /**
   * Sends a packet to the module of the world rank `rank`. It blocks while flow control requires,
   * and returns once the payload has been copied.
   */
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
    const payload = begin(port, port.topology.agentFor(rank), ModuleTopic.Packet, token, header);
    port.memory.copyIn(payload, array, 0, bytes);
    port.commit();
  }

  /** Returns the ranks whose backlogs have paused this rank's sends to a module, if any have. */
  pausedBy(module: ModuleName): ReadonlySet<number> | undefined {
    return this.pauses.size === 0 ? undefined : this.pauses.get(this.keyOf(module));
  }

  /** Returns a sentence for each missing module that packets wait for, for reports and warnings. */
  describeUnhandled(): string[] {
    return [...this.unhandled.values()].map(
      ({ rank, name, source }) =>
        `rank ${rank} has no module "${name}", and packets wait for it, the first from rank ${source}`,
    );
  }

  private keyOf(module: ModuleName): string {
    return keyOf(module, this.port.self);
  }

  /** Sends a request to this rank's agent, and blocks until the agent has carried it out. */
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

  /**
   * Signals to the agent that a delivered packet has been received, which takes it out of the
   * backlog. The agent needs that only to resume a paused sender, so it is woken just once for each
   * eighth of the backlog's limit.
   */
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

import type { Condition } from "../memory/idle.js";
import { controlBlockAddress, WORLD_SLOT } from "../memory/layout.js";
import type { Messenger } from "../messaging/messenger.js";
import type { ModuleClient } from "../modules/client.js";
import type { HostPort } from "../nic/host-port.js";
import type { Algorithm } from "./algorithm.js";
import { Attachments } from "./attachments.js";
import type { Call } from "./call.js";
import { SHAPES } from "./collective.js";
import { Engine } from "./engine/engine.js";
import { Group, WORLD_CONTEXT } from "./group.js";
import { Offloader, serveOffloads } from "./offload.js";
import { Poster, type Progression } from "./poster.js";
import { ALGORITHMS, fullNameOf } from "./registry.js";
import { select } from "./selection.js";
import { Meeting } from "./shared/meeting.js";
import { isSized, Purpose, type Signature } from "./signature.js";
import { SLOT_BYTES } from "./slot.js";

export interface DispatchSettings {
  readonly cores: number;
  /** Where sequence and step numbers start. Tests move it to see them wrap. */
  readonly firstSequence: number;
}

/** A rank's collectives: it keeps the rank's groups, picks each call's algorithm, and runs it. */
export class Dispatcher {
  readonly world: Group;
  readonly groups = new Map<number, Group>();
  readonly engine: Engine;
  private readonly offloader: Offloader;
  private readonly poster: Poster;
  private readonly attachments: Attachments;
  private readonly callsByAlgorithm = new Float64Array(ALGORITHMS.length);

  constructor(
    private readonly port: HostPort,
    messenger: Messenger,
    modules: ModuleClient,
    private readonly settings: DispatchSettings,
    private readonly waitFor: (condition: Condition) => void,
  ) {
    const { topology, self } = port;
    this.engine = new Engine(messenger);
    this.offloader = new Offloader(port);
    this.poster = new Poster(port, this.engine, this.offloader);
    this.attachments = new Attachments(
      port,
      this.engine,
      modules,
      (group, call) => this.run(group, call),
      waitFor,
    );
    serveOffloads(port, this.engine);
    const ranks = topology.allRanks();
    const slots = ranks.map(
      (rank) => controlBlockAddress(topology.threadIndexOf(rank)) + WORLD_SLOT,
    );
    this.world = this.form(WORLD_CONTEXT, self, ranks, slots);
  }

  /** For a group that is about to be formed. */
  newSlot(): number {
    const slot = this.port.arena.allocate(SLOT_BYTES);
    this.port.memory.i32.fill(0, slot >>> 2, (slot + SLOT_BYTES) >>> 2);
    return slot;
  }

  form(context: number, rank: number, worldRanks: number[], slots: number[]): Group {
    const { firstSequence } = this.settings;
    const group = new Group(context, rank, worldRanks, slots, firstSequence, this.port.topology);
    this.groups.set(context, group);
    this.engine.join(context, worldRanks);
    if (context !== WORLD_CONTEXT && this.speaksForNode(group))
      this.offloader.join(context, worldRanks);
    return group;
  }

  /** Every rank of the group must have finished all its collectives on it. */
  dissolve(group: Group): void {
    group.isFreed = true;
    group.meeting?.free();
    for (const attachment of group.attachments.values()) attachment.close();
    this.port.arena.free(group.slots[group.rank]);
    this.groups.delete(group.context);
    this.engine.leave(group.context);
    if (this.speaksForNode(group)) this.offloader.leave(group.context);
  }

  /** Runs a blocking call to its end. */
  run(group: Group, call: Call): void {
    const algorithm = (call.algorithm ??= this.firstAlgorithmOf(call));
    if ("meet" in algorithm.method) {
      this.count(call, algorithm);
      return algorithm.method.meet(this.meetingOf(group, group.enter(call, algorithm.id)), call);
    }
    const attachment = this.attachments.attach(group, call, algorithm);
    const signature = group.enter(call, algorithm.id);
    if (attachment !== undefined && "run" in attachment) {
      this.count(call, algorithm);
      return attachment.run(call, signature);
    }
    call.lane = attachment;
    for (const part of this.perform(group, call, signature)) {
      this.waitFor(
        attachment === undefined ? part : { isDone: () => (attachment.poll(), part.done) },
      );
    }
  }

  /** Begins a non-blocking call, which goes on whenever this rank's port is polled. */
  start(group: Group, call: Call, onDone: () => void): void {
    const signature = group.enter(call, this.firstAlgorithmOf(call).id);
    const progression = this.perform(group, call, { ...signature });
    const resume = (): void => {
      const next = progression.next();
      if (next.done !== true) return void (next.value.onDone = resume);
      group.outstanding--;
      onDone();
    };
    group.outstanding++;
    resume();
  }

  algorithmCounts(): Record<string, number> {
    const used = ALGORITHMS.filter(({ id }) => this.callsByAlgorithm[id] > 0);
    return Object.fromEntries(used.map((a) => [fullNameOf(a), this.callsByAlgorithm[a.id]]));
  }

  private firstAlgorithmOf(call: Call): Algorithm {
    return call.forced ?? select(call, SHAPES[call.collective].sizedByRoot ? 0 : call.blockBytes);
  }

  private *perform(group: Group, call: Call, signature: Signature): Progression {
    let algorithm = ALGORITHMS[signature.algorithm];
    if (SHAPES[call.collective].sizedByRoot) {
      const chosen = call.forced ?? (isSized(call) ? select(call, call.blockBytes) : algorithm);
      const next = yield* this.poster.open(group, call, signature, chosen);
      if (next === undefined) return this.count(call, algorithm);
      algorithm = next;
      signature = { ...signature, part: 1, algorithm: next.id, type: call.type, total: call.count };
    }
    this.count(call, algorithm);
    if ("meet" in algorithm.method) algorithm.method.meet(this.meetingOf(group, signature), call);
    else yield* this.poster.carry(group, call, signature);
  }

  private count(call: Call, algorithm: Algorithm): void {
    if (call.purpose === Purpose.program) this.callsByAlgorithm[algorithm.id]++;
  }

  private meetingOf(group: Group, signature: Signature): Meeting {
    const { port, settings } = this;
    const ranksHaveCores = port.topology.ranks <= settings.cores;
    group.meeting ??= new Meeting(
      port,
      group,
      settings.firstSequence,
      ranksHaveCores,
      this.waitFor,
    );
    group.meeting.signature = signature;
    return group.meeting;
  }

  /** The group's first rank on each node keeps that node's agent informed. */
  private speaksForNode(group: Group): boolean {
    return group.worldRanks.find((rank) => this.port.isLocal(rank)) === this.port.self;
  }
}
